#include "props/props.h"
#include "base/number.h"
#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>

static struct prop_reader *_Atomic system_reader, *_Atomic chosen_reader;
static _Atomic int dev_folder = -1;

void props_open_from(int dev) {
    if (dev >= 0)
        dev_folder = dev;
}

void props_use(struct prop_reader *reader) {
    chosen_reader = reader;
}

struct prop_reader *props_reader(void) {
    struct prop_reader *reader = chosen_reader, *first = NULL;
    if (reader || (reader = system_reader))
        return reader;
    int dev = dev_folder, saved = errno;
    int r = dev < 0 ? prop_reader_open(AT_FDCWD, PROP_FOLDER, &reader)
                    : prop_reader_open(dev, PROP_FOLDER_NAME, &reader);
    if (r == 0 && !atomic_compare_exchange_strong(&system_reader, &first, reader))
        prop_reader_close(reader);
    errno = saved;
    return system_reader;
}

const char *props_get(const char *name, struct prop_value *copy) {
    struct prop_reader *reader = props_reader();
    return reader ? prop_reader_get(reader, name, copy) : NULL;
}

const char *props_get_or(const char *name, const char *fallback, struct prop_value *copy) {
    const char *value = props_get(name, copy);
    return value && *value ? value : fallback;
}

bool props_get_bool(const char *name, bool fallback) {
    static const char *const false_words[] = { "0", "n", "no", "off", "false" };
    struct prop_value copy;
    const char *value = props_get_or(name, "", &copy);
    for (size_t i = 0; i < ARRAY_LEN(false_words); i++)
        if (text_equal(value, false_words[i]))
            return false;
    return text_is_true(value) || fallback;
}

int64_t props_get_int(const char *name, int64_t fallback) {
    struct prop_value copy;
    int64_t number;
    return parse_int(props_get_or(name, "", &copy), INT64_MIN, INT64_MAX, &number) < 0 ? fallback
                                                                                       : number;
}

bool props_equal(const char *name, const char *value) {
    struct prop_value copy;
    return text_equal(props_get_or(name, "", &copy), value);
}

const char *props_context(const char *name) {
    struct prop_reader *reader = props_reader();
    return reader ? prop_reader_context(reader, span_of(name)) : NULL;
}
