#include "base/buf.h"
#include "base/lines.h"
#include "base/log.h"
#include "base/number.h"
#include "fstab/fstab.h"
#include <errno.h>
#include <stddef.h>
#include <sys/mount.h>

enum { FIELDS = 5 };
#define BLANKS " \t"

struct parser {
    struct fstab *fstab;
    const struct fstab_options *options;
    const char *file;
    uint32_t line;
    bool failed;
    enum { FORMAT_INIT, FORMAT_OLD_RECOVERY, FORMAT_VOLD } format;
};

enum value_kind { NO_VALUE, ANY_VALUE, NUMBER, SIZE, BLOCK_SIZE_VALUE, ZRAM_SIZE, EXTRA_DEVICE };

struct manager_flag {
    const char *name;
    unsigned flag;
    enum value_kind value;
    size_t field; /* the offset of an int64_t */
    int64_t min, max;
};
#define FIELD(name) offsetof(struct fstab_entry, name)

static const struct manager_flag manager_flags[] = {
    { .name = "defaults" },
    { .name = "wait", .flag = FSTAB_WAIT },
    { .name = "check", .flag = FSTAB_CHECK },
    { .name = "nofail", .flag = FSTAB_NOFAIL },
    { .name = "formattable", .flag = FSTAB_FORMATTABLE },
    { .name = "first_stage_mount", .flag = FSTAB_FIRST_STAGE },
    { .name = "latemount", .flag = FSTAB_LATE },
    { .name = "recoveryonly", .flag = FSTAB_RECOVERY_ONLY },
    { .name = "slotselect", .flag = FSTAB_SLOT },
    { .name = "slotselect_other", .flag = FSTAB_OTHER_SLOT },
    { .name = "logical", .flag = FSTAB_LOGICAL },
    { .name = "avb", .flag = FSTAB_AVB, .value = ANY_VALUE },
    { .name = "avb_keys", .flag = FSTAB_AVB, .value = ANY_VALUE },
    { .name = "avb_hashtree_digest", .flag = FSTAB_AVB, .value = ANY_VALUE },
    { .name = "fileencryption", .flag = FSTAB_FILE_ENCRYPTION, .value = ANY_VALUE },
    { .name = "keydirectory", .flag = FSTAB_KEY_DIRECTORY, .value = ANY_VALUE },
    { .name = "metadata_encryption", .value = ANY_VALUE },
    { .name = "checkpoint", .flag = FSTAB_CHECKPOINT, .value = ANY_VALUE },
    { .name = "quota", .flag = FSTAB_QUOTA },
    { .name = "fsverity", .flag = FSTAB_FSVERITY },
    { .name = "metadata_csum", .flag = FSTAB_METADATA_CSUM },
    { .name = "fscompress", .flag = FSTAB_COMPRESS },
    { .name = "overlayfs_remove_missing_lowerdir", .flag = FSTAB_DROP_MISSING_LOWERDIR },
    { .name = "voldmanaged", .flag = FSTAB_VOLD, .value = ANY_VALUE },
    { .name = "encryptable", .flag = FSTAB_BLOCK_ENCRYPTION, .value = ANY_VALUE },
    { .name = "forceencrypt", .flag = FSTAB_BLOCK_ENCRYPTION, .value = ANY_VALUE },
    { .name = "forcefdeorfbe", .flag = FSTAB_BLOCK_ENCRYPTION, .value = ANY_VALUE },
    { .name = "reservedsize", .value = SIZE, .field = FIELD(reserved_size) },
    { .name = "zram_backingdev_size", .value = SIZE, .field = FIELD(zram_backing_size) },
    { .name = "zramsize", .value = ZRAM_SIZE },
    { "length", 0, NUMBER, FIELD(length), INT64_MIN, INT64_MAX },
    { "readahead_size_kb", 0, NUMBER, FIELD(readahead_kb), 0, 16384 },
    { "max_comp_streams", 0, NUMBER, FIELD(compression_streams), INT32_MIN, INT32_MAX },
    { "swapprio", 0, NUMBER, FIELD(swap_priority), INT32_MIN, 32767 },
    { .name = "device", .value = EXTRA_DEVICE },
    /* These are for other programs. */
    { .name = "nonremovable" },
    { .name = "noemulatedsd" },
    { .name = "notrim" },
    { .name = "wrappedkey" },
    { .name = "sysfs_path", .value = ANY_VALUE },
    { .name = "eraseblk", .value = BLOCK_SIZE_VALUE },
    { .name = "logicalblk", .value = BLOCK_SIZE_VALUE },
};

bool mount_flag_named(const char *word, unsigned long *flag) {
    static const struct {
        const char *name;
        unsigned long flag;
    } flags[] = {
        { "ro", MS_RDONLY },
        { "sync", MS_SYNCHRONOUS },
        { "noatime", MS_NOATIME },
        { "nodiratime", MS_NODIRATIME },
        { "noexec", MS_NOEXEC },
        { "nosuid", MS_NOSUID },
        { "nodev", MS_NODEV },
        { "remount", MS_REMOUNT },
        { "bind", MS_BIND },
        { "unbindable", MS_UNBINDABLE },
        { "rec", MS_REC },
        { "private", MS_PRIVATE },
        { "slave", MS_SLAVE },
        { "lazytime", MS_LAZYTIME },
        { "shared", MS_SHARED },
        { "nosymfollow", MS_NOSYMFOLLOW },
        { "rw", 0 },
        { "defaults", 0 },
    };
    for (size_t i = 0; i < ARRAY_LEN(flags); i++) {
        if (text_equal(word, flags[i].name)) {
            *flag = flags[i].flag;
            return true;
        }
    }
    return false;
}

static PRINTF_LIKE(4, 5) void report(struct parser *parser, bool is_error, const char *check,
                                     const char *format, ...) {
    OWNED(buf_clear) struct buf text = { 0 };
    va_list args;
    va_start(args, format);
    buf_vformat(&text, format, args);
    va_end(args);
    parser->failed |= is_error;
    const struct fstab_options *options = parser->options;
    if (options->report)
        options->report(options->user, parser->file, parser->line, is_error, check, text.data);
    else
        log_line(is_error ? LOG_LEVEL_ERROR : LOG_LEVEL_WARNING, "%s:%u: %s", parser->file,
                 parser->line, text.data);
}

static void parse_mount_options(struct parser *parser, char *list, struct fstab_entry *entry) {
    OWNED(buf_clear) struct buf data = { 0 };
    for (char *word; (word = strsep(&list, ","));) {
        unsigned long flag = 0;
        if (mount_flag_named(word, &flag))
            entry->mount_flags |= flag;
        else if (*word)
            buf_format(&data, "%s%s", data.len ? "," : "", word);
    }
    entry->data = arena_copy(&parser->fstab->arena, buf_text(&data));
}

static bool parse_zram_size(const char *value, struct fstab_entry *entry) {
    size_t len = strlen(value);
    if (!len || value[len - 1] != '%')
        return parse_byte_count(value, &entry->zram_size) == 0;
    OWNED(memory_drop) char *digits = must_copy(value);
    digits[len - 1] = '\0';
    return parse_int(digits, 0, 200, &entry->zram_percent) == 0;
}

/* Returns what the value should have been, or NULL if it is good. */
static const char *parse_value(struct parser *parser, const struct manager_flag *known,
                               const char *value, struct fstab_entry *entry) {
    int64_t *field = (int64_t *)((char *)entry + known->field), number = 0;
    switch (known->value) {
    case NO_VALUE:
    case ANY_VALUE:
        break;
    case NUMBER:
        if (parse_int(value, known->min, known->max, field) < 0)
            return known->min == 0 ? "a number from 0 to 16384" : "a number";
        break;
    case SIZE:
        return parse_byte_count(value, field) < 0 ? "a size such as 128M" : NULL;
    case BLOCK_SIZE_VALUE:
        if (parse_int(value, 4096, INT32_MAX, &number) < 0 || (number & (number - 1)))
            return "a power of two, from 4096";
        break;
    case ZRAM_SIZE:
        return parse_zram_size(value, entry) ? NULL : "a size, or 0% to 200%";
    case EXTRA_DEVICE:
        if (!strchr(value, ':'))
            return "KIND:PATH";
        ARENA_PUSH(&parser->fstab->arena, entry->extra_devices, entry->n_extra_devices, value);
        break;
    }
    return NULL;
}

static void parse_manager_flag(struct parser *parser, char *word, struct fstab_entry *entry) {
    char *value = word;
    const char *name = strsep(&value, "=");
    const struct manager_flag *known = manager_flags;
    while (known < manager_flags + ARRAY_LEN(manager_flags) && !text_equal(known->name, name))
        known++;
    if (known == manager_flags + ARRAY_LEN(manager_flags)) {
        report(parser, false, "fstab-flag", "unknown flag '%s' is ignored", name);
        return;
    }
    if (value && known->value == NO_VALUE) {
        report(parser, false, "fstab-flag", "%s takes no value, so it is ignored", name);
        return;
    }
    entry->flags |= known->flag;
    const char *wanted = parse_value(parser, known, value ? value : "", entry);
    if (wanted)
        report(parser, false, "fstab-flag", "%s is ignored: want %s, got '%s'", name, wanted,
               value ? value : "");
    if (text_after(name, "force") && !parser->options->legacy)
        report(parser, true, "fstab-encryption",
               "%s asks for full-disk encryption, which isn't supported: use fileencryption", name);
}

static void select_slot(struct parser *parser, struct fstab_entry *entry) {
    const char *suffix = parser->options->slot_suffix;
    if (!suffix || !*suffix) {
        report(parser, true, "fstab-slot", "slotselect needs androidboot.slot_suffix");
        return;
    }
    if (entry->flags & FSTAB_OTHER_SLOT)
        suffix = text_equal(suffix, "_a") ? "_b" : "_a";
    entry->source = arena_format(&parser->fstab->arena, "%s%s", entry->source, suffix);
}

static struct fstab_entry *add_entry(struct parser *parser, const char *source,
                                     const char *mount_point, const char *type, unsigned flags) {
    struct fstab *fstab = parser->fstab;
    struct fstab_entry entry = { .file = parser->file,
                                 .line = parser->line,
                                 .source = source,
                                 .mount_point = mount_point,
                                 .type = type,
                                 .data = "",
                                 .flags = flags };
    entry.reserved_size = entry.length = entry.readahead_kb = entry.zram_size = -1;
    entry.zram_percent = entry.zram_backing_size = -1;
    entry.compression_streams = entry.swap_priority = -1;
    ARENA_PUSH(&fstab->arena, fstab->entries, fstab->count, entry);
    return &fstab->entries[fstab->count - 1];
}

static void parse_entry(struct parser *parser, char *field[static FIELDS]) {
    struct fstab_entry *entry = add_entry(parser, field[0], field[1], field[2], 0);
    parse_mount_options(parser, field[3], entry);
    for (char *word; (word = strsep(&field[4], ","));)
        if (*word)
            parse_manager_flag(parser, word, entry);
    if (entry->flags & (FSTAB_SLOT | FSTAB_OTHER_SLOT))
        select_slot(parser, entry);
    if ((entry->flags & (FSTAB_BLOCK_ENCRYPTION | FSTAB_VOLD)) == FSTAB_BLOCK_ENCRYPTION &&
        !parser->failed)
        report(parser, false, "fstab-encryption",
               "full-disk encryption isn't supported: %s is mounted only if it is unencrypted",
               entry->mount_point);
}

/* Old recoveries and old vold keep files called fstab too. The first line tells them apart. */
static void detect_format(struct parser *parser, char *const field[], size_t count) {
    if (count >= FIELDS && text_equal(field[0], "dev_mount"))
        parser->format = FORMAT_VOLD;
    else if (count >= 3 && *field[0] == '/' && !text_after(field[0], "/dev/") &&
             !strchr(field[1], '/') && (count < FIELDS || *field[2] == '/'))
        parser->format = FORMAT_OLD_RECOVERY;
    if (parser->format != FORMAT_INIT)
        report(parser, false, "fstab-format", "this file has %s format, so init mounts none of it",
               parser->format == FORMAT_VOLD ? "old vold's" : "an old recovery's");
}

static void parse_line(struct parser *parser, char *line, bool *is_first) {
    char *field[FIELDS], *rest = NULL;
    const char *hint = invisible_character_hint(line);
    size_t count = 0;
    while (count < FIELDS && (field[count] = strtok_r(count ? NULL : line, BLANKS, &rest)))
        count++;
    if (!count || *field[0] == '#')
        return;
    if (*is_first)
        detect_format(parser, field, count);
    *is_first = false;

    if (parser->format == FORMAT_VOLD) {
        if (count == FIELDS)
            add_entry(parser, field[4], field[2], "auto", FSTAB_VOLD);
    } else if (parser->format == FORMAT_OLD_RECOVERY && count >= 3) {
        add_entry(parser, field[2], field[0], field[1], FSTAB_RECOVERY_ONLY);
    } else if (count < FIELDS) {
        report(parser, true, "fstab-syntax",
               "want 5 fields (source, mount point, type, options, flags), got %zu%s", count, hint);
    } else {
        parse_entry(parser, field);
    }
}

int fstab_parse(struct fstab *fstab, const char *file, struct span bytes,
                const struct fstab_options *options) {
    struct parser parser = { fstab, options, arena_copy(&fstab->arena, file), 0, false, 0 };
    size_t count_before = fstab->count;
    char *text = arena_copy_span(&fstab->arena, bytes);
    bool is_text = strlen(text) == bytes.len, is_first = true;
    char *rest = is_text ? lines_begin(text) : NULL;
    for (char *line; (line = lines_cut(&rest));) {
        parser.line++;
        parse_line(&parser, line, &is_first);
    }
    parser.line = 1;
    if (!is_text) {
        for (const char *at = text; (at = strchr(at, '\n')); at++)
            parser.line++;
        report(&parser, true, "fstab-syntax", "a NUL byte: save the file as UTF-8 text");
    } else if (is_first) {
        report(&parser, true, "fstab-syntax", "the file has no entries");
    }
    if (parser.failed)
        fstab->count = count_before;
    return parser.failed ? -EINVAL : 0;
}

size_t fstab_alternatives(const struct fstab *fstab, size_t index) {
    size_t end = index + 1;
    while (end < fstab->count &&
           text_equal(fstab->entries[end].mount_point, fstab->entries[index].mount_point))
        end++;
    return end - index;
}

void fstab_clear(struct fstab *fstab) {
    arena_clear(&fstab->arena);
    *fstab = (struct fstab){ 0 };
}
