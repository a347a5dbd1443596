#include "field.h"
#include "prototext.h"
#include "state/message.h"
#include <inttypes.h>

struct printer {
    struct buf *out;
    enum prototext_layout layout;
    int depth;
    bool begun;
};

static void print_fields(struct printer *printer, const ProtobufCMessage *message);

static void begin_line(struct printer *printer) {
    if (printer->layout == PROTOTEXT_INDENTED)
        buf_format(printer->out, "%*s", printer->depth * 2, "");
    else if (printer->begun)
        buf_add_byte(printer->out, ' ');
    printer->begun = true;
}

static void end_line(struct printer *printer) {
    if (printer->layout == PROTOTEXT_INDENTED)
        buf_add_byte(printer->out, '\n');
}

static void print_quoted(struct buf *out, struct span bytes) {
    buf_add_byte(out, '"');
    for (size_t i = 0; i < bytes.len; i++) {
        uint8_t byte = bytes.data[i];
        if (byte == '"' || byte == '\\')
            buf_format(out, "\\%c", byte);
        else if (byte == '\n')
            buf_add_text(out, "\\n");
        else if (byte == '\t')
            buf_add_text(out, "\\t");
        else if (byte < ' ' || byte > '~')
            buf_format(out, "\\%03o", byte);
        else
            buf_add_byte(out, (char)byte);
    }
    buf_add_byte(out, '"');
}

static void print_integer(struct buf *out, const ProtobufCFieldDescriptor *field,
                          const void *value) {
    bool wide = field_value_size(field) == sizeof(uint64_t);
    if (field_is_signed(field))
        buf_format(out, "%" PRId64, wide ? *(const int64_t *)value : *(const int32_t *)value);
    else
        buf_format(out, "%" PRIu64, wide ? *(const uint64_t *)value : *(const uint32_t *)value);
}

static struct span text_value(const ProtobufCFieldDescriptor *field, const void *value) {
    if (field->type == PROTOBUF_C_TYPE_BYTES)
        return bytes_span(*(const ProtobufCBinaryData *)value);
    const char *text = *(char *const *)value;
    return span_of(text ? text : "");
}

static void print_scalar(struct buf *out, const ProtobufCFieldDescriptor *field,
                         const void *value) {
    const ProtobufCEnumValue *named = NULL;
    if (field->type == PROTOBUF_C_TYPE_ENUM)
        named = protobuf_c_enum_descriptor_get_value(field->descriptor, *(const int *)value);
    if (named)
        buf_add_text(out, named->name);
    else if (field->type == PROTOBUF_C_TYPE_BOOL)
        buf_add_text(out, *(const protobuf_c_boolean *)value ? "true" : "false");
    else if (field->type == PROTOBUF_C_TYPE_STRING || field->type == PROTOBUF_C_TYPE_BYTES)
        print_quoted(out, text_value(field, value));
    else
        print_integer(out, field, value);
}

static void print_value(struct printer *printer, const ProtobufCFieldDescriptor *field,
                        const void *value) {
    begin_line(printer);
    if (field->type == PROTOBUF_C_TYPE_MESSAGE) {
        const ProtobufCMessage *inner = *(ProtobufCMessage *const *)value;
        buf_format(printer->out, "%s {", field->name);
        if (inner && message_size(inner)) {
            end_line(printer);
            printer->depth++;
            print_fields(printer, inner);
            printer->depth--;
            begin_line(printer);
        }
        buf_add_byte(printer->out, '}');
    } else {
        buf_format(printer->out, "%s: ", field->name);
        print_scalar(printer->out, field, value);
    }
    end_line(printer);
}

static bool is_set(const ProtobufCMessage *message, const ProtobufCFieldDescriptor *field) {
    static const uint64_t zero;
    const void *value = field_member(message, field);
    if (field_is_in_oneof(field))
        return *(const uint32_t *)field_quantifier(message, field) == field->id;
    if (field->type == PROTOBUF_C_TYPE_STRING || field->type == PROTOBUF_C_TYPE_BYTES)
        return text_value(field, value).len > 0;
    return memcmp(value, &zero, field_value_size(field)) != 0;
}

static void print_fields(struct printer *printer, const ProtobufCMessage *message) {
    for (unsigned i = 0; i < message->descriptor->n_fields; i++) {
        const ProtobufCFieldDescriptor *field = &message->descriptor->fields[i];
        if (field->label == PROTOBUF_C_LABEL_REPEATED) {
            const char *values = *(char **)field_member(message, field);
            for (size_t k = 0; k < *(size_t *)field_quantifier(message, field); k++)
                print_value(printer, field, values + k * field_value_size(field));
        } else if (is_set(message, field)) {
            print_value(printer, field, field_member(message, field));
        }
    }
    if (printer->layout != PROTOTEXT_INDENTED)
        return;
    for (unsigned i = 0; i < message->n_unknown_fields; i++) {
        begin_line(printer);
        buf_format(printer->out, "# unknown field %u\n", message->unknown_fields[i].tag);
    }
}

void prototext_print(const void *message, enum prototext_layout layout, struct buf *out) {
    print_fields(&(struct printer){ .out = out, .layout = layout }, message);
}
