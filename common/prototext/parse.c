#include "field.h"
#include "prototext.h"
#include "state/message.h"
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>

enum { END = -1, DEPTH_LIMIT = 64 };

struct parser {
    struct span text;
    size_t at;
    size_t token; /* where the last token began, for errors */
    unsigned depth;
    struct arena *arena;
    struct diag *diag;
};

static int parse_fields(struct parser *parser, ProtobufCMessage *message, int closer);

PRINTF_LIKE(2, 3) static int fail(struct parser *parser, const char *format, ...) {
    unsigned line = 1, column = 1;
    for (size_t i = 0; i < parser->token; i++) {
        bool is_newline = parser->text.data[i] == '\n';
        line += is_newline;
        column = is_newline ? 1 : column + 1;
    }
    OWNED(buf_clear) struct buf reason = { 0 };
    va_list args;
    va_start(args, format);
    buf_vformat(&reason, format, args);
    va_end(args);
    return diag_fail(parser->diag, -EINVAL, "%u:%u: %s", line, column, buf_text(&reason));
}

static int current(const struct parser *parser) {
    return parser->at < parser->text.len ? parser->text.data[parser->at] : END;
}

/* The first byte of the next token. */
static int peek(struct parser *parser) {
    for (bool in_comment = false; current(parser) != END; parser->at++) {
        int byte = current(parser);
        in_comment = byte == '#' || (in_comment && byte != '\n');
        if (!in_comment && !isspace(byte))
            break;
    }
    parser->token = parser->at;
    return current(parser);
}

static bool take(struct parser *parser, int byte) {
    if (peek(parser) != byte)
        return false;
    parser->at++;
    return true;
}

/* A name or a number; empty if neither comes next. */
static const char *take_word(struct parser *parser) {
    take(parser, '-');
    while (isalnum(current(parser)) || current(parser) == '_')
        parser->at++;
    return arena_copy_span(parser->arena, (struct span){ parser->text.data + parser->token,
                                                         parser->at - parser->token });
}

static unsigned take_digits(struct parser *parser, unsigned base, unsigned most, unsigned *value) {
    unsigned count = 0;
    for (*value = 0; count < most && isxdigit(current(parser)); count++, parser->at++) {
        int byte = current(parser);
        unsigned digit = (unsigned)(isdigit(byte) ? byte - '0' : tolower(byte) - 'a' + 10);
        if (digit >= base)
            break;
        *value = *value * base + digit;
    }
    return count;
}

static int parse_escape(struct parser *parser, struct buf *out) {
    static const char letters[] = "abfnrtv\\'\"?", meanings[] = "\a\b\f\n\r\t\v\\'\"?";
    parser->token = parser->at - 1;
    const char *letter = current(parser) > 0 ? strchr(letters, current(parser)) : NULL;
    bool is_hex = current(parser) == 'x';
    parser->at += letter || is_hex;
    unsigned value;
    if (letter)
        value = (unsigned)meanings[letter - letters];
    else if (!take_digits(parser, is_hex ? 16 : 8, is_hex ? 2 : 3, &value) || value > UINT8_MAX)
        return fail(parser, "unknown escape; a byte is written \\xNN or \\NNN");
    buf_add_byte(out, (char)value);
    return 0;
}

static int parse_quoted(struct parser *parser, struct buf *out) {
    size_t begin = parser->at;
    int quote = parser->text.data[parser->at++];
    for (int byte; (byte = current(parser)) != quote;) {
        if (byte == END || byte == '\n') {
            parser->token = begin;
            return fail(parser, "the string has no closing quote");
        }
        parser->at++;
        if (byte != '\\')
            buf_add_byte(out, (char)byte);
        else if (parse_escape(parser, out) < 0)
            return -EINVAL;
    }
    parser->at++;
    return 0;
}

static bool at_quote(struct parser *parser) {
    return peek(parser) == '"' || peek(parser) == '\'';
}

static int parse_text(struct parser *parser, const ProtobufCFieldDescriptor *field, void *value) {
    if (!at_quote(parser))
        return fail(parser, "%s: want a string in quotes", field->name);
    OWNED(buf_clear) struct buf text = { 0 };
    while (at_quote(parser))
        if (parse_quoted(parser, &text) < 0)
            return -EINVAL;
    char *copy = arena_copy_span(parser->arena, buf_span(&text));
    if (field->type == PROTOBUF_C_TYPE_BYTES)
        *(ProtobufCBinaryData *)value = (ProtobufCBinaryData){ text.len, (uint8_t *)copy };
    else if (strlen(copy) == text.len)
        *(char **)value = copy;
    else
        return fail(parser, "%s: this field can't hold a NUL", field->name);
    return 0;
}

/* Decimal, 0x hex or 0 octal. Returns whether it is a number that fits. */
static bool store_integer(const ProtobufCFieldDescriptor *field, const char *word, void *value) {
    bool wide = field_value_size(field) == sizeof(uint64_t), negative = word[0] == '-';
    uint64_t most = wide ? UINT64_MAX : UINT32_MAX;
    if (field_is_signed(field))
        most = most / 2 + negative;
    else if (negative)
        return false;
    char *end;
    errno = 0;
    uint64_t number = strtoull(word + negative, &end, 0);
    if (errno || *end || end == word + negative || number > most)
        return false;
    number = negative ? 0 - number : number;
    if (wide)
        *(uint64_t *)value = number;
    else
        *(uint32_t *)value = (uint32_t)number;
    return true;
}

static int parse_enum(struct parser *parser, const ProtobufCFieldDescriptor *field, void *value) {
    const ProtobufCEnumDescriptor *type = field->descriptor;
    const char *word = take_word(parser);
    const ProtobufCEnumValue *named = protobuf_c_enum_descriptor_get_value_by_name(type, word);
    if (named)
        *(int *)value = named->value;
    if (named || store_integer(field, word, value))
        return 0;
    OWNED(buf_clear) struct buf names = { 0 };
    for (unsigned i = 0; i < type->n_values; i++)
        buf_format(&names, "%s%s", i ? ", " : "", type->values[i].name);
    return fail(parser, "%s: want one of %s", field->name, buf_text(&names));
}

static int parse_bool(struct parser *parser, const ProtobufCFieldDescriptor *field, void *value) {
    static const char *const words[] = { "false", "true", "False", "True", "f", "t", "0", "1" };
    const char *word = take_word(parser);
    for (size_t i = 0; i < ARRAY_LEN(words); i++) {
        if (text_equal(word, words[i])) {
            *(protobuf_c_boolean *)value = i % 2;
            return 0;
        }
    }
    return fail(parser, "%s: want true or false", field->name);
}

static int parse_inner(struct parser *parser, const ProtobufCFieldDescriptor *field, void *value) {
    ProtobufCMessage *inner = message_new(field->descriptor, parser->arena);
    *(ProtobufCMessage **)value = inner;
    int closer = take(parser, '{') ? '}' : take(parser, '<') ? '>' : 0;
    if (!closer)
        return fail(parser, "%s: want '{'", field->name);
    if (++parser->depth > DEPTH_LIMIT)
        return fail(parser, "messages nest deeper than %d", DEPTH_LIMIT);
    int r = parse_fields(parser, inner, closer);
    parser->depth--;
    return r;
}

/* Where the field's next value goes. */
static void *claim_place(struct parser *parser, void *message,
                         const ProtobufCFieldDescriptor *field) {
    if (field_is_in_oneof(field))
        *(uint32_t *)field_quantifier(message, field) = field->id;
    if (field->label != PROTOBUF_C_LABEL_REPEATED)
        return field_member(message, field);
    size_t *count = field_quantifier(message, field), size = field_value_size(field);
    char **values = field_member(message, field);
    *values = arena_grow(parser->arena, *values, *count, size);
    return *values + (*count)++ * size;
}

static int parse_value(struct parser *parser, void *message,
                       const ProtobufCFieldDescriptor *field) {
    void *value = claim_place(parser, message, field);
    switch (field->type) {
    case PROTOBUF_C_TYPE_MESSAGE:
        return parse_inner(parser, field, value);
    case PROTOBUF_C_TYPE_STRING:
    case PROTOBUF_C_TYPE_BYTES:
        return parse_text(parser, field, value);
    case PROTOBUF_C_TYPE_ENUM:
        return parse_enum(parser, field, value);
    case PROTOBUF_C_TYPE_BOOL:
        return parse_bool(parser, field, value);
    case PROTOBUF_C_TYPE_FLOAT:
    case PROTOBUF_C_TYPE_DOUBLE:
        return fail(parser, "%s: floating-point fields are not supported", field->name);
    default:
        if (store_integer(field, take_word(parser), value))
            return 0;
        return fail(parser, "%s: want %s whole number of %zu bits", field->name,
                    field_is_signed(field) ? "a signed" : "an unsigned",
                    field_value_size(field) * 8);
    }
}

static int parse_list(struct parser *parser, void *message, const ProtobufCFieldDescriptor *field) {
    if (take(parser, ']'))
        return 0;
    do {
        if (parse_value(parser, message, field) < 0)
            return -EINVAL;
    } while (take(parser, ','));
    return take(parser, ']') ? 0 : fail(parser, "%s: want ',' or ']'", field->name);
}

static int parse_after_name(struct parser *parser, void *message,
                            const ProtobufCFieldDescriptor *field) {
    bool has_colon = take(parser, ':');
    if (!has_colon && field->type != PROTOBUF_C_TYPE_MESSAGE)
        return fail(parser, "%s: want ':' and a value", field->name);
    if (field->label == PROTOBUF_C_LABEL_REPEATED && take(parser, '['))
        return parse_list(parser, message, field);
    if (has_colon || peek(parser) == '{' || peek(parser) == '<')
        return parse_value(parser, message, field);
    *(void **)claim_place(parser, message, field) = message_new(field->descriptor, parser->arena);
    return 0;
}

static int fail_for_name(struct parser *parser, const ProtobufCMessageDescriptor *type,
                         const char *name) {
    OWNED(buf_clear) struct buf names = { 0 };
    for (unsigned i = 0; i < type->n_fields; i++)
        buf_format(&names, "%s%s", i ? ", " : "", type->fields[i].name);
    const char *known = names.len ? buf_text(&names) : "none";
    if (!*name)
        return fail(parser, "want a field of %s, which has %s", type->name, known);
    return fail(parser, "%s has no field '%s'; it has %s", type->name, name, known);
}

static int parse_fields(struct parser *parser, ProtobufCMessage *message, int closer) {
    const ProtobufCMessageDescriptor *type = message->descriptor;
    bool *seen = arena_alloc(parser->arena, type->n_fields + 1);
    while (peek(parser) != closer) {
        if (peek(parser) == END)
            return fail(parser, "the text ends before '%c'", closer);
        const char *name = take_word(parser);
        const ProtobufCFieldDescriptor *field =
            type->n_fields ? protobuf_c_message_descriptor_get_field_by_name(type, name) : NULL;
        if (!field)
            return fail_for_name(parser, type, name);
        if (seen[field - type->fields] && field->label != PROTOBUF_C_LABEL_REPEATED)
            return fail(parser, "%s is given twice", name);
        seen[field - type->fields] = true;
        uint32_t rival =
            field_is_in_oneof(field) ? *(uint32_t *)field_quantifier(message, field) : 0;
        if (rival)
            return fail(parser, "%s can't stand beside %s", name,
                        protobuf_c_message_descriptor_get_field(type, rival)->name);
        if (parse_after_name(parser, message, field) < 0)
            return -EINVAL;
        if (!take(parser, ','))
            take(parser, ';');
    }
    parser->at += closer != END;
    return 0;
}

int prototext_parse(const ProtobufCMessageDescriptor *type, struct span text, struct arena *arena,
                    void **out, struct diag *diag) {
    struct parser parser = { .text = text, .arena = arena, .diag = diag };
    void *message = message_new(type, arena);
    int r = parse_fields(&parser, message, END);
    if (r == 0)
        *out = message;
    return r;
}
