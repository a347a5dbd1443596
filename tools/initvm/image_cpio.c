#include "base/fd.h"
#include "image.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/sysmacros.h>

struct member {
    const char *path;
    mode_t mode;
    dev_t device;
    struct span bytes;
};

static void pad(struct buf *record) {
    while (record->len % 4)
        buf_add_byte(record, '\0');
}

/* The "newc" form, which is the one that the kernel reads. */
static int write_member(int fd, size_t inode, struct member member, struct diag *diag) {
    OWNED(buf_clear) struct buf record = { 0 };
    size_t uid = 0, gid = 0, links = 1, time = 0, unused = 0;
    size_t fields[] = { inode,
                        member.mode,
                        uid,
                        gid,
                        links,
                        time,
                        member.bytes.len,
                        unused,
                        unused,
                        major(member.device),
                        minor(member.device),
                        strlen(member.path) + 1,
                        unused };
    buf_add_text(&record, "070701");
    for (size_t i = 0; i < ARRAY_LEN(fields); i++)
        buf_format(&record, "%08zX", fields[i]);
    buf_add(&record, member.path, strlen(member.path) + 1);
    pad(&record);
    if (member.bytes.len)
        buf_add(&record, member.bytes.data, member.bytes.len);
    pad(&record);
    int r = fd_write_all(fd, buf_span(&record));
    return r < 0 ? diag_fail(diag, r, "can't write the initramfs: %s", strerror(-r)) : 0;
}

int image_write_cpio(const struct tree *tree, int fd, struct diag *diag) {
    size_t inode = 1;
    int r = write_member(fd, inode++, (struct member){ ".", .mode = S_IFDIR | 0755 }, diag);
    for (size_t i = 0; r == 0 && i < tree->count; i++) {
        const struct tree_entry *entry = tree->entries[i];
        OWNED(buf_clear) struct buf file = { 0 };
        if (entry->source && (r = file_read(AT_FDCWD, entry->source, UINT32_MAX, &file)) < 0)
            return diag_fail(diag, r, "can't read %s: %s", entry->source, strerror(-r));
        struct span bytes = entry->source ? buf_span(&file) : entry->content;
        r = write_member(fd, inode++, (struct member){ entry->path, entry->mode, 0, bytes }, diag);
    }
    /* The kernel opens this for init, which can then speak before it has mounted anything. */
    struct member console = { "dev/console", S_IFCHR | 0600, .device = makedev(5, 1) };
    r = r < 0 ? r : write_member(fd, inode, console, diag);
    return r < 0 ? r : write_member(fd, 0, (struct member){ .path = "TRAILER!!!" }, diag);
}
