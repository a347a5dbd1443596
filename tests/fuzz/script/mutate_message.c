#include "script/mutate_message.h"
#include "prototext/field.h"
#include "state/message.h"

enum { ROOM_TO_GROW = 48, LONGEST_LIST = 12 };

/* Limits of the protocol and of the integer types, and errno values. */
static const int64_t notable_numbers[] = {
    -1,    -20,    9,         11,        13,         15,        19,        63,
    64,    91,     92,        127,       256,        1000,      2000,      65535,
    65536, 100000, INT32_MAX, INT32_MIN, UINT32_MAX, INT64_MAX, INT64_MIN, 1000000000,
};

static const ProtobufCMessageDescriptor *type_of(const void *message) {
    return ((const ProtobufCMessage *)message)->descriptor;
}

static bool is_text(const ProtobufCFieldDescriptor *field) {
    return field->type == PROTOBUF_C_TYPE_STRING || field->type == PROTOBUF_C_TYPE_BYTES;
}

static bool is_list(const ProtobufCFieldDescriptor *field) {
    return field->label == PROTOBUF_C_LABEL_REPEATED;
}

static bool is_chosen(const void *message, const ProtobufCFieldDescriptor *field) {
    return *(uint32_t *)field_quantifier(message, field) == field->id;
}

static struct span text_at(const ProtobufCFieldDescriptor *field, const void *value) {
    if (field->type == PROTOBUF_C_TYPE_BYTES)
        return bytes_span(*(const ProtobufCBinaryData *)value);
    return span_of(*(char *const *)value ? *(char *const *)value : "");
}

static void set_text(const ProtobufCFieldDescriptor *field, void *value, struct span text,
                     struct arena *arena) {
    char *copy = arena_copy_span(arena, text);
    if (field->type == PROTOBUF_C_TYPE_BYTES)
        *(ProtobufCBinaryData *)value = (ProtobufCBinaryData){ text.len, (uint8_t *)copy };
    else
        *(char **)value = copy;
}

typedef void text_visitor(void *user, const ProtobufCFieldDescriptor *field, void *value);

static void each_text(void *message, text_visitor *visit, void *user) {
    const ProtobufCMessageDescriptor *type = type_of(message);
    for (size_t i = 0; i < type->n_fields; i++) {
        const ProtobufCFieldDescriptor *field = &type->fields[i];
        char *value = field_member(message, field);
        size_t count = !field_is_in_oneof(field) || is_chosen(message, field);
        if (is_list(field)) {
            count = *(size_t *)field_quantifier(message, field);
            value = *(char **)value;
        }
        for (; count; count--, value += field_value_size(field)) {
            if (is_text(field))
                visit(user, field, value);
            else if (field->type == PROTOBUF_C_TYPE_MESSAGE && *(void **)value)
                each_text(*(void **)value, visit, user);
        }
    }
}

void mutator_add_word(struct mutator *mutator, struct span word) {
    if (word.len)
        ARENA_PUSH(mutator->arena, mutator->words, mutator->n_words, word);
}

static void learn_word(void *mutator, const ProtobufCFieldDescriptor *field, void *value) {
    mutator_add_word(mutator, text_at(field, value));
}

void mutator_learn_words(struct mutator *mutator, void *message) {
    each_text(message, learn_word, mutator);
}

static struct span random_word(struct mutator *mutator) {
    return mutator->n_words ? mutator->words[random_below(&mutator->random, mutator->n_words)]
                            : span_of("a");
}

static size_t change_bytes(struct mutator *mutator, uint8_t *data, size_t len, size_t room) {
    if (mutator->mutate_bytes)
        return mutator->mutate_bytes(data, len, room);
    size_t at = random_below(&mutator->random, len < room ? len + 1 : len);
    data[at] = (uint8_t)random_next(&mutator->random);
    return at == len || random_one_in(&mutator->random, 4) ? at + 1 : len;
}

static void mutate_text(struct mutator *mutator, const ProtobufCFieldDescriptor *field,
                        void *value) {
    OWNED(buf_clear) struct buf text = { 0 };
    struct span old = text_at(field, value), word = random_word(mutator);
    size_t choice = old.len ? random_below(&mutator->random, 8) : 0;
    if (choice >= 3)
        buf_add(&text, old.data, old.len);
    if (choice <= 3) {
        buf_add(&text, word.data, word.len);
    } else {
        buf_reserve(&text, ROOM_TO_GROW);
        buf_set_len(&text,
                    change_bytes(mutator, (uint8_t *)text.data, text.len, text.len + ROOM_TO_GROW));
    }
    set_text(field, value, buf_span(&text), mutator->arena);
}

static uint64_t mutated_number(struct mutator *mutator, const ProtobufCFieldDescriptor *field,
                               uint64_t old) {
    struct random *random = &mutator->random;
    const ProtobufCEnumDescriptor *names = field->descriptor;
    if (field->type == PROTOBUF_C_TYPE_BOOL)
        return !old;
    if (field->type == PROTOBUF_C_TYPE_ENUM && !random_one_in(random, 12)) {
        /* The first number without a name counts as one more choice. */
        size_t nth = random_below(random, names->n_values + 1);
        return (uint64_t)(nth < names->n_values ? names->values[nth].value
                                                : names->values[nth - 1].value + 1);
    }
    switch (random_below(random, 5)) {
    case 0:
        return (uint64_t)notable_numbers[random_below(random, ARRAY_LEN(notable_numbers))];
    case 1:
        return old + random_below(random, 5) - 2;
    case 2:
        change_bytes(mutator, (uint8_t *)&old, field_value_size(field), field_value_size(field));
        return old;
    default:
        return random_below(random, 8);
    }
}

static void mutate_value(struct mutator *mutator, const ProtobufCFieldDescriptor *field,
                         void *value) {
    if (is_text(field)) {
        mutate_text(mutator, field, value);
    } else if (field->type != PROTOBUF_C_TYPE_MESSAGE) {
        if (field_value_size(field) == sizeof(uint64_t))
            *(uint64_t *)value = mutated_number(mutator, field, *(uint64_t *)value);
        else
            *(uint32_t *)value = (uint32_t)mutated_number(mutator, field, *(uint32_t *)value);
    } else if (*(void **)value) {
        mutate_message(mutator, *(void **)value);
    } else {
        *(void **)value = random_message(mutator, field->descriptor);
    }
}

static void mutate_list(struct mutator *mutator, void *message,
                        const ProtobufCFieldDescriptor *field) {
    size_t *count = field_quantifier(message, field), size = field_value_size(field);
    char **items = field_member(message, field);
    size_t choice = *count ? random_below(&mutator->random, 4) : 0;
    size_t at = random_below(&mutator->random, *count + (choice == 0));
    if (choice == 0 && *count < LONGEST_LIST) {
        char *longer = arena_alloc(mutator->arena, (*count + 1) * size);
        for (size_t i = 0; i < *count; i++)
            memcpy(longer + (i + (i >= at)) * size, *items + i * size, size);
        *items = longer;
        ++*count;
        mutate_value(mutator, field, longer + at * size);
    } else if (choice == 1) {
        memmove(*items + at * size, *items + (at + 1) * size, (--*count - at) * size);
    } else if (at < *count) {
        mutate_value(mutator, field, *items + at * size);
    }
}

static void mutate_field(struct mutator *mutator, void *message,
                         const ProtobufCFieldDescriptor *field) {
    void *value = field_member(message, field);
    if (field_is_in_oneof(field) && !is_chosen(message, field)) {
        *(uint32_t *)field_quantifier(message, field) = field->id;
        memset(value, 0, field_value_size(field));
    }
    if (is_list(field))
        mutate_list(mutator, message, field);
    else
        mutate_value(mutator, field, value);
}

void *random_message(struct mutator *mutator, const ProtobufCMessageDescriptor *type) {
    void *message = message_new(type, mutator->arena);
    if (type->n_fields && field_is_in_oneof(type->fields)) {
        mutate_field(mutator, message,
                     &type->fields[random_below(&mutator->random, type->n_fields)]);
        return message;
    }
    /* A message's first fields tend to be those that it can't do without. */
    for (size_t i = 0; i < type->n_fields; i++)
        if (random_below(&mutator->random, i + 4) < 3)
            mutate_field(mutator, message, &type->fields[i]);
    return message;
}

void mutate_message(struct mutator *mutator, void *message) {
    const ProtobufCMessageDescriptor *type = type_of(message);
    if (!type->n_fields)
        return;
    const ProtobufCFieldDescriptor *chosen = message_body(message);
    const ProtobufCFieldDescriptor *field =
        &type->fields[random_below(&mutator->random, type->n_fields)];
    if (chosen && field_is_in_oneof(field) && !random_one_in(&mutator->random, 6))
        field = chosen;
    if (field_is_in_oneof(field) || !random_one_in(&mutator->random, 10))
        mutate_field(mutator, message, field);
    else if (is_list(field))
        *(size_t *)field_quantifier(message, field) = 0;
    else if (is_text(field))
        set_text(field, field_member(message, field), span_of(""), mutator->arena);
    else
        memset(field_member(message, field), 0, field_value_size(field));
}

struct search {
    size_t seen, nth;
    const ProtobufCFieldDescriptor *field;
    void *value;
};

static void keep_if_nth(void *user, const ProtobufCFieldDescriptor *field, void *value) {
    struct search *search = user;
    if (search->seen++ == search->nth) {
        search->field = field;
        search->value = value;
    }
}

/* Counts round. The field is NULL if the message has no text. */
static struct search nth_text(void *message, size_t nth) {
    struct search search = { .nth = SIZE_MAX };
    each_text(message, keep_if_nth, &search);
    search = (struct search){ .nth = search.seen ? nth % search.seen : 0 };
    each_text(message, keep_if_nth, &search);
    return search;
}

void inflate_text(void *message, size_t nth, size_t len, struct arena *arena) {
    struct search found = nth_text(message, nth);
    if (!found.field)
        return;
    struct span old = text_at(found.field, found.value);
    if (old.len >= len)
        return;
    uint8_t *longer = arena_alloc(arena, len);
    memset(longer, old.len ? old.data[old.len - 1] : 'x', len);
    memcpy(longer, old.data, old.len);
    set_text(found.field, found.value, (struct span){ longer, len }, arena);
}

void insert_awkward_text(struct mutator *mutator, void *message) {
    /* The empty one stands for a NUL. */
    static const char *const awkward[] = { "/../", "..", "/", "%n", "${", "\n", " ", "\xFF", "" };
    struct search found = nth_text(message, random_next(&mutator->random));
    if (!found.field)
        return;
    OWNED(buf_clear) struct buf text = { 0 };
    struct span old = text_at(found.field, found.value);
    const char *piece = awkward[random_below(&mutator->random, ARRAY_LEN(awkward))];
    size_t at = random_below(&mutator->random, old.len + 1);
    buf_add(&text, old.data, at);
    buf_add(&text, piece, *piece ? strlen(piece) : 1);
    buf_add(&text, old.data + at, old.len - at);
    set_text(found.field, found.value, buf_span(&text), mutator->arena);
}
