#include "state/message.h"

/* The extra zero byte ends `bytes` fields. */
static void *allocate(void *arena, size_t size) {
    return arena_alloc(arena, size + 1);
}

static void leave_to_arena(UNUSED void *arena, UNUSED void *memory) {}

void *message_unpack(const ProtobufCMessageDescriptor *type, struct span bytes,
                     struct arena *arena) {
    ProtobufCAllocator allocator = { allocate, leave_to_arena, arena };
    return protobuf_c_message_unpack(type, &allocator, bytes.len, bytes.data);
}

size_t message_size(const void *message) {
    return protobuf_c_message_get_packed_size(message);
}

void message_pack(const void *message, struct buf *out) {
    uint8_t *room = (uint8_t *)buf_reserve(out, message_size(message));
    buf_set_len(out, out->len + protobuf_c_message_pack(message, room));
}

void *message_new(const ProtobufCMessageDescriptor *type, struct arena *arena) {
    void *message = arena_alloc(arena, type->sizeof_message);
    protobuf_c_message_init(type, message);
    return message;
}

void *message_copy(const void *message, struct arena *arena) {
    const ProtobufCMessageDescriptor *type = ((const ProtobufCMessage *)message)->descriptor;
    OWNED(buf_clear) struct buf packed = { 0 };
    message_pack(message, &packed);
    void *copy = message_unpack(type, buf_span(&packed), arena);
    return copy ? copy : message_new(type, arena);
}

const ProtobufCFieldDescriptor *message_body(const void *request) {
    const ProtobufCMessageDescriptor *type = ((const ProtobufCMessage *)request)->descriptor;
    for (const ProtobufCFieldDescriptor *field = type->fields;
         field < type->fields + type->n_fields; field++) {
        if (!(field->flags & PROTOBUF_C_FIELD_FLAG_ONEOF))
            continue;
        uint32_t chosen;
        memcpy(&chosen, (const char *)request + field->quantifier_offset, sizeof(chosen));
        if (chosen == field->id)
            return field;
    }
    return NULL;
}
