#include "bootargs/bootargs.h"
#include "base/fd.h"
#include "base/lines.h"
#include <ctype.h>
#include <dirent.h>
#include <fcntl.h>

enum { SETTINGS_LIMIT = 1024 * 1024 };

static char *trim(char *text) {
    while (isspace((unsigned char)*text))
        text++;
    for (char *end = text + strlen(text); end > text && isspace((unsigned char)end[-1]);)
        *--end = '\0';
    return text;
}

/* Cuts the text at its first '=', and returns what follows. */
static char *cut_value(char *text) {
    char *end = strchrnul(text, '=');
    if (*end)
        *end++ = '\0';
    return end;
}

void bootargs_add_cmdline(struct bootargs *boot, struct span text) {
    for (char *in = trim(arena_copy_span(&boot->arena, text)); *in;) {
        char *word = in, *out = in;
        for (bool quoted = false; *in && (quoted || !isspace((unsigned char)*in)); in++) {
            if (*in == '"')
                quoted = !quoted;
            else
                *out++ = *in;
        }
        in += *in != '\0';
        *out = '\0';
        struct bootarg setting = { word, cut_value(word) };
        if (*word)
            ARENA_PUSH(&boot->arena, boot->cmdline.items, boot->cmdline.count, setting);
    }
}

void bootargs_assume_slot(struct bootargs *boot) {
    bootargs_add_cmdline(boot, span_of("androidboot.slot_suffix=_a"));
}

/* "a", "b" becomes a,b. Lists of boot devices keep the space, as a device's name may hold commas.
 */
static void unquote(char *value, bool keep_spaces) {
    char *out = value;
    for (const char *in = value; *in; in++) {
        if (!keep_spaces && text_after(in, "\", \"")) {
            *out++ = ',';
            in += 3;
        } else if (*in != '"' || (!keep_spaces && in != value && in[1])) {
            *out++ = *in;
        }
    }
    *out = '\0';
}

void bootargs_add_bootconfig(struct bootargs *boot, struct span text) {
    char *rest = arena_copy_span(&boot->arena, text);
    for (char *line; (line = lines_cut(&rest));) {
        char *value = trim(cut_value(line));
        struct bootarg setting = { trim(line), value };
        unquote(value, text_equal(setting.key, "androidboot.boot_device") ||
                           text_equal(setting.key, "androidboot.boot_devices"));
        if (*setting.key && *setting.key != '#')
            ARENA_PUSH(&boot->arena, boot->bootconfig.items, boot->bootconfig.count, setting);
    }
}

const char *bootarg_find(const struct bootarg_list *list, const char *key) {
    for (size_t i = 0; i < list->count; i++)
        if (text_equal(list->items[i].key, key))
            return list->items[i].value;
    return NULL;
}

static const char *from_kernel(const struct bootargs *boot, const char *key) {
    const char *value = bootarg_find(&boot->bootconfig, key);
    return value ? value : bootarg_find(&boot->cmdline, key);
}

const char *bootargs_device_tree(struct bootargs *boot, const char *name) {
    if (!boot->device_tree)
        return NULL;
    OWNED(memory_drop) char *path = must_format("%s/%s", boot->device_tree, name);
    OWNED(buf_clear) struct buf text = { 0 };
    if (file_read(AT_FDCWD, path, SETTINGS_LIMIT, &text) < 0)
        return NULL;
    return arena_copy(&boot->arena, buf_text(&text));
}

struct bootarg_list bootargs_device_tree_settings(struct bootargs *boot) {
    struct bootarg_list list = { 0 };
    DIR *folder = boot->device_tree ? opendir(boot->device_tree) : NULL;
    if (!folder)
        return list;
    for (struct dirent *entry; (entry = readdir(folder));) {
        char *value = (char *)bootargs_device_tree(boot, entry->d_name);
        if (!value || text_equal(entry->d_name, "compatible") || text_equal(entry->d_name, "name"))
            continue;
        for (char *comma = value; (comma = strchr(comma, ','));)
            *comma = '.';
        ARENA_PUSH(&boot->arena, list.items, list.count,
                   (struct bootarg){ arena_copy(&boot->arena, entry->d_name), value });
    }
    closedir(folder);
    return list;
}

void bootargs_load(struct bootargs *boot) {
    OWNED(buf_clear) struct buf cmdline = { 0 };
    OWNED(buf_clear) struct buf bootconfig = { 0 };
    if (file_read(AT_FDCWD, "/proc/cmdline", SETTINGS_LIMIT, &cmdline) == 0)
        bootargs_add_cmdline(boot, buf_span(&cmdline));
    if (file_read(AT_FDCWD, "/proc/bootconfig", SETTINGS_LIMIT, &bootconfig) == 0)
        bootargs_add_bootconfig(boot, buf_span(&bootconfig));

    const char *folder = from_kernel(boot, "androidboot.android_dt_dir");
    boot->device_tree = folder ? folder : "/proc/device-tree/firmware/android";
    const char *compatible = bootargs_device_tree(boot, "compatible");
    if (!compatible || !text_equal(compatible, "android,firmware"))
        boot->device_tree = NULL;
}

const char *boot_setting(struct bootargs *boot, const char *name) {
    const char *value = bootargs_device_tree(boot, name);
    if (!value && boot->property)
        value = boot->property(arena_format(&boot->arena, "ro.boot.%s", name), &boot->arena);
    if (value && *value)
        return value;
    return from_kernel(boot, arena_format(&boot->arena, "androidboot.%s", name));
}

void bootargs_clear(struct bootargs *boot) {
    arena_clear(&boot->arena);
    *boot = (struct bootargs){ 0 };
}
