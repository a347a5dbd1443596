#include "base/buf.h"
#include "base/alloc.h"
#include <stdio.h>
#include <stdlib.h>

char *buf_reserve(struct buf *buf, size_t len) {
    if (!buf->data || buf->capacity - buf->len <= len) {
        size_t needed = buf->len + len + 1;
        buf->capacity = needed > buf->capacity * 2 ? needed + 63 : buf->capacity * 2;
        buf->data = must_resize(buf->data, buf->capacity, 1);
        buf->data[buf->len] = '\0';
    }
    return buf->data + buf->len;
}

void buf_set_len(struct buf *buf, size_t len) {
    buf->len = len;
    if (buf->data)
        buf->data[len] = '\0';
}

void buf_add(struct buf *buf, const void *data, size_t len) {
    if (len == 0)
        return;
    memcpy(buf_reserve(buf, len), data, len);
    buf_set_len(buf, buf->len + len);
}

void buf_add_text(struct buf *buf, const char *text) {
    buf_add(buf, text, strlen(text));
}

void buf_add_byte(struct buf *buf, char byte) {
    buf_add(buf, &byte, 1);
}

size_t utf8_char_len(struct span bytes) {
    static const uint32_t smallest[] = { 0, 0, 0x80, 0x800, 0x10000 };
    if (bytes.len == 0)
        return 0;
    uint8_t first = bytes.data[0];
    if (first < 0x80)
        return 1;
    size_t len = first >= 0xF8 ? 0 : first >= 0xF0 ? 4 : first >= 0xE0 ? 3 : first >= 0xC0 ? 2 : 0;
    if (len == 0 || len > bytes.len)
        return 0;
    uint32_t code = first & (0xFFU >> (len + 1));
    for (size_t i = 1; i < len; i++) {
        if ((bytes.data[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (bytes.data[i] & 0x3F);
    }
    bool surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code < smallest[len] || code > 0x10FFFF || surrogate ? 0 : len;
}

size_t printable_char(struct span bytes, char out[static 5]) {
    size_t len = utf8_char_len(bytes);
    uint8_t first = bytes.data[0];
    bool control =
        first < 0x20 || first == 0x7F || (len == 2 && first == 0xC2 && bytes.data[1] < 0xA0);
    if (len > 0 && !control) {
        memcpy(out, bytes.data, len);
        out[len] = '\0';
        return len;
    }
    if (first == '\n' || first == '\t')
        snprintf(out, 5, "\\%c", first == '\n' ? 'n' : 't');
    else
        snprintf(out, 5, "\\x%02x", first);
    return 1;
}

void buf_add_printable(struct buf *buf, struct span bytes) {
    for (size_t at = 0; at < bytes.len;) {
        char shown[5];
        at += printable_char((struct span){ bytes.data + at, bytes.len - at }, shown);
        buf_add_text(buf, shown);
    }
}

void buf_vformat(struct buf *buf, const char *format, va_list args) {
    va_list again;
    va_copy(again, args);
    char *room = buf_reserve(buf, 0);
    size_t room_len = buf->capacity - buf->len;
    int len = vsnprintf(room, room_len, format, args);
    if (len > 0 && (size_t)len >= room_len)
        vsnprintf(buf_reserve(buf, (size_t)len), (size_t)len + 1, format, again);
    va_end(again);
    buf_set_len(buf, buf->len + (len > 0 ? (size_t)len : 0));
}

void buf_format(struct buf *buf, const char *format, ...) {
    va_list args;
    va_start(args, format);
    buf_vformat(buf, format, args);
    va_end(args);
}

const char *buf_text(const struct buf *buf) {
    return buf->data ? buf->data : "";
}

struct span buf_span(const struct buf *buf) {
    return (struct span){ (const uint8_t *)buf_text(buf), buf->len };
}

char *buf_take(struct buf *buf) {
    char *text = buf->data ? buf->data : must_alloc(1);
    *buf = (struct buf){ 0 };
    return text;
}

void buf_clear(struct buf *buf) {
    free(buf->data);
    *buf = (struct buf){ 0 };
}
