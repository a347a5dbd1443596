#include "base/number.h"
#include "base/clock.h"
#include "base/span.h"
#include <errno.h>
#include <stdlib.h>

static int parse_digits(const char *text, int base, uint64_t max, uint64_t *out) {
    const char *digits = base == 8    ? "01234567"
                         : base == 10 ? "0123456789"
                                      : "0123456789abcdefABCDEF";
    if (!*text || text[strspn(text, digits)])
        return -EINVAL;
    errno = 0;
    uint64_t value = strtoull(text, NULL, base);
    if (errno || value > max)
        return -ERANGE;
    *out = value;
    return 0;
}

static int parse_magnitude(const char *text, uint64_t max, uint64_t *out) {
    bool hex = text[0] == '0' && (text[1] == 'x' || text[1] == 'X');
    return parse_digits(hex ? text + 2 : text, hex ? 16 : 10, max, out);
}

int parse_uint(const char *text, uint64_t max, uint64_t *out) {
    return parse_magnitude(text + (*text == '+'), max, out);
}

int parse_int(const char *text, int64_t min, int64_t max, int64_t *out) {
    bool negative = *text == '-';
    uint64_t magnitude = 0;
    int r = parse_magnitude(text + (negative || *text == '+'), (uint64_t)INT64_MAX + negative,
                            &magnitude);
    if (r < 0)
        return r;
    int64_t value = (int64_t)(negative ? 0 - magnitude : magnitude);
    if (value < min || value > max)
        return -ERANGE;
    *out = value;
    return 0;
}

int parse_octal(const char *text, uint32_t max, uint32_t *out) {
    uint64_t value = 0;
    int r = parse_digits(text, 8, max, &value);
    if (r == 0)
        *out = (uint32_t)value;
    return r;
}

int parse_byte_count(const char *text, int64_t *out) {
    static const char units[] = "kKmMgGtT";
    char digits[32] = "";
    size_t len = strlen(text);
    if (!len || len >= sizeof(digits))
        return -EINVAL;
    const char *unit = strchr(units, text[len - 1]);
    int shift = unit ? (int)((unit - units) / 2 + 1) * 10 : 0;
    memcpy(digits, text, unit ? len - 1 : len);
    uint64_t count = 0;
    int r = parse_uint(digits, (uint64_t)INT64_MAX >> shift, &count);
    if (r == 0)
        *out = (int64_t)(count << shift);
    return r;
}

int parse_seconds(const char *text, uint64_t *out) {
    char *end;
    double seconds = strtod(text, &end);
    if (end == text || *end || !(seconds >= 0))
        return -EINVAL;
    if (seconds > 4e9)
        return -ERANGE;
    *out = (uint64_t)(seconds * (double)NS_PER_S);
    return 0;
}

bool text_is_true(const char *text) {
    return text_equal(text, "1") || text_equal(text, "y") || text_equal(text, "yes") ||
           text_equal(text, "on") || text_equal(text, "true");
}
