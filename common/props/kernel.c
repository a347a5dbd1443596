#include "props/kernel.h"
#include "base/alloc.h"
#include "base/fd.h"
#include "props/lines.h"
#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>

enum { SOURCE_LIMIT = 1024 * 1024 };

static void visit_word(struct buf *word, kernel_option_fn *visit, void *user) {
    if (word->len == 0)
        return;
    char *value = word->data + strcspn(word->data, "=");
    if (*value)
        *value++ = '\0';
    visit(user, word->data, value);
    buf_set_len(word, 0);
}

void kernel_cmdline_parse(struct span text, kernel_option_fn *visit, void *user) {
    OWNED(buf_clear) struct buf word = { 0 };
    bool quoted = false;
    while (text.len > 0 && strchr(" \t\r\n", text.data[text.len - 1]))
        text.len--;
    for (size_t i = 0; i < text.len; i++) {
        char byte = (char)text.data[i];
        if (byte == '"')
            quoted = !quoted;
        else if (!quoted && strchr(" \t\r\n", byte))
            visit_word(&word, visit, user);
        else
            buf_add_byte(&word, byte);
    }
    visit_word(&word, visit, user);
}

/* The kernel lists "a", "b", and quotes with ' a value that holds ". */
static void unquote(const char *text, const char *separator, struct buf *out) {
    while (*text == '"' || *text == '\'') {
        const char *end = strchrnul(text + 1, *text);
        buf_add(out, text + 1, (size_t)(end - text - 1));
        text = *end ? end + 1 : end;
        if (*text != ',')
            break;
        buf_add_text(out, separator);
        text += 1 + strspn(text + 1, " ");
    }
    buf_add_text(out, text);
}

void kernel_bootconfig_parse(struct span text, kernel_option_fn *visit, void *user) {
    OWNED(prop_lines_close) struct prop_lines lines = prop_lines_open("", text, NULL, NULL);
    for (char *line; (line = prop_lines_next(&lines));) {
        OWNED(buf_clear) struct buf value = { 0 };
        char *rest = line + strcspn(line, "=");
        if (*rest)
            *rest++ = '\0';
        const char *key = prop_trim(line);
        bool spaced = text_equal(key, "androidboot.boot_device") ||
                      text_equal(key, "androidboot.boot_devices");
        unquote(prop_trim(rest), spaced ? ", " : ",", &value);
        if (*key)
            visit(user, key, buf_text(&value));
    }
}

struct visitor {
    kernel_option_fn *visit;
    void *user;
};

static void pass_android_option(void *user, const char *key, const char *value) {
    const struct visitor *visitor = user;
    if ((key = text_after(key, "androidboot.")))
        visitor->visit(visitor->user, key, value);
}

static bool read_in(const char *folder, const char *name, struct buf *out) {
    OWNED(memory_drop) char *path = must_format("%s/%s", folder, name);
    return file_read(AT_FDCWD, path, SOURCE_LIMIT, out) == 0;
}

static void visit_cmdline(const char *root, struct visitor visitor) {
    OWNED(buf_clear) struct buf text = { 0 };
    if (read_in(root, "proc/cmdline", &text))
        kernel_cmdline_parse(buf_span(&text), pass_android_option, &visitor);
}

static void visit_bootconfig(const char *root, struct visitor visitor) {
    OWNED(buf_clear) struct buf text = { 0 };
    if (read_in(root, "proc/bootconfig", &text))
        kernel_bootconfig_parse(buf_span(&text), pass_android_option, &visitor);
}

struct search {
    const char *key;
    char *value;
};

static void keep_first(void *user, const char *key, const char *value) {
    struct search *search = user;
    if (!search->value && text_equal(key, search->key))
        search->value = must_copy(value);
}

char *kernel_android_dt_folder(const char *root) {
    struct search search = { .key = "android_dt_dir" };
    visit_bootconfig(root, (struct visitor){ keep_first, &search });
    visit_cmdline(root, (struct visitor){ keep_first, &search });
    char *folder = must_format("%s%s", root,
                               search.value ? search.value : "/proc/device-tree/firmware/android");
    free(search.value);
    OWNED(buf_clear) struct buf compatible = { 0 };
    if (read_in(folder, "compatible", &compatible) &&
        text_equal(buf_text(&compatible), "android,firmware"))
        return folder;
    free(folder);
    return NULL;
}

static void visit_device_tree(const char *root, kernel_option_fn *visit, void *user) {
    OWNED(memory_drop) char *folder = kernel_android_dt_folder(root);
    DIR *listing = folder ? opendir(folder) : NULL;
    if (!listing)
        return;
    for (struct dirent *entry; (entry = readdir(listing));) {
        OWNED(buf_clear) struct buf value = { 0 };
        if (text_equal(entry->d_name, "compatible") || text_equal(entry->d_name, "name") ||
            !read_in(folder, entry->d_name, &value))
            continue;
        for (size_t i = 0; i < value.len; i++)
            if (value.data[i] == ',')
                value.data[i] = '.';
        visit(user, entry->d_name, buf_text(&value));
    }
    closedir(listing);
}

void kernel_boot_options(const char *root, kernel_option_fn *visit, void *user) {
    visit_device_tree(root, visit, user);
    visit_cmdline(root, (struct visitor){ visit, user });
    visit_bootconfig(root, (struct visitor){ visit, user });
}

char *kernel_boot_option(const char *root, const char *key) {
    struct search search = { .key = key };
    kernel_boot_options(root, keep_first, &search);
    return search.value;
}
