/* message.h: protobuf-c messages in arenas, and their `bytes` fields as text. */
#pragma once
#include "base/arena.h"
#include "base/buf.h"
#include <protobuf-c/protobuf-c.h>

/* NULL if the bytes are not such a message. Every `bytes` field is followed by a NUL. */
void *message_unpack(const ProtobufCMessageDescriptor *type, struct span bytes,
                     struct arena *arena);
void message_pack(const void *message, struct buf *out); /* appends */
/* A message with every field at its default. */
NEVER_NULL void *message_new(const ProtobufCMessageDescriptor *type, struct arena *arena);
NEVER_NULL void *message_copy(const void *message, struct arena *arena);
size_t message_size(const void *message);
/* The field of a request's oneof that is set, or NULL for none or an unknown one. */
const ProtobufCFieldDescriptor *message_body(const void *request);

static inline ProtobufCBinaryData bytes_of_span(struct span span) {
    return (ProtobufCBinaryData){ span.len, (uint8_t *)span.data };
}

static inline ProtobufCBinaryData bytes_of(const char *text) {
    return bytes_of_span(span_of(text));
}

static inline struct span bytes_span(ProtobufCBinaryData bytes) {
    return (struct span){ bytes.len ? bytes.data : (const uint8_t *)"", bytes.len };
}

/* For a field from message_unpack() or bytes_of(). Check a client's with bytes_is_text() first. */
static inline const char *bytes_text(ProtobufCBinaryData bytes) {
    return (const char *)bytes_span(bytes).data;
}

static inline bool bytes_is_text(ProtobufCBinaryData bytes) {
    return bytes.len == 0 || !memchr(bytes.data, 0, bytes.len);
}
