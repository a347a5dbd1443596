#include "storage/mount_table.h"
#include "base/fd.h"
#include "fstab/effects.h"
#include "fstab/mount.h"
#include <fcntl.h>
#include <stdlib.h>

enum { TABLE_LIMIT = 64 * 1024 * 1024 };

char *read_setting(const char *path, struct arena *arena) {
    OWNED(buf_clear) struct buf text = { 0 };
    if (file_read(AT_FDCWD, arena_format(arena, "%s%s", disk_root(), path), TABLE_LIMIT, &text) < 0)
        return NULL;
    if (text.len && text.data[text.len - 1] == '\n')
        buf_set_len(&text, text.len - 1);
    return arena_copy(arena, buf_text(&text));
}

/* Cuts off the next field. The kernel writes blanks and backslashes in it as \ooo. */
static char *take_field(char **line) {
    char *field = strsep(line, " \t"), *out = field;
    for (const char *in = field; in && *in; in++) {
        if (*in == '\\' && strspn(in + 1, "01234567") >= 3) {
            *out++ = (char)((in[1] - '0') << 6 | (in[2] - '0') << 3 | (in[3] - '0'));
            in += 3;
        } else {
            *out++ = *in;
        }
    }
    if (out)
        *out = '\0';
    return field;
}

/* ID PARENT MAJOR:MINOR ROOT POINT OPTIONS [TAG...] - TYPE SOURCE SUPERBLOCK_OPTIONS */
static bool parse_mount(char *line, struct mount *out) {
    char *field[5], *rest = strstr(line, " - ");
    if (!rest)
        return false;
    *rest = '\0';
    rest += 3;
    for (size_t i = 0; i < ARRAY_LEN(field); i++)
        if (!(field[i] = take_field(&line)))
            return false;
    char *colon = NULL;
    *out = (struct mount){ .id = (uint32_t)strtoul(field[0], NULL, 10),
                           .major = (unsigned)strtoul(field[2], &colon, 10),
                           .point = field[4] };
    out->minor = *colon ? (unsigned)strtoul(colon + 1, NULL, 10) : 0;
    out->type = take_field(&rest);
    out->source = take_field(&rest);
    out->writable = rest && text_after(rest, "rw");
    return rest != NULL;
}

static void add_mounts(struct mount_table *table, char *text) {
    struct mount mount;
    for (char *line; (line = strsep(&text, "\n"));)
        if (parse_mount(line, &mount))
            ARENA_PUSH(&table->arena, table->mounts, table->count, mount);
}

struct mount_table mount_table_parse(struct span mountinfo) {
    struct mount_table table = { 0 };
    add_mounts(&table, arena_copy_span(&table.arena, mountinfo));
    return table;
}

struct mount_table mount_table_read(void) {
    struct mount_table table = { 0 };
    add_mounts(&table, read_setting("/proc/self/mountinfo", &table.arena));
    return table;
}

void mount_table_clear(struct mount_table *table) {
    arena_clear(&table->arena);
    *table = (struct mount_table){ 0 };
}

const struct mount *mount_table_find(const struct mount_table *table, const char *path) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const char *point = real_path(path, &arena);
    for (size_t i = table->count; i--;)
        if (text_equal(table->mounts[i].point, point))
            return &table->mounts[i];
    return NULL;
}

uint32_t mount_id_at(const char *path) {
    OWNED(mount_table_clear) struct mount_table table = mount_table_read();
    const struct mount *mount = mount_table_find(&table, path);
    return mount ? mount->id : 0;
}

char **swaps_list(struct arena *arena) {
    char *text = read_setting("/proc/swaps", arena), **paths = NULL;
    size_t count = 0;
    for (char *line; (line = strsep(&text, "\n"));)
        if (*line == '/')
            ARENA_PUSH(arena, paths, count, take_field(&line));
    ARENA_PUSH(arena, paths, count, NULL);
    return paths;
}
