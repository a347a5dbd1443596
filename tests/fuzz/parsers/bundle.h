/* bundle.h: several files in one input, for parsers that follow imports. The input starts with the
 * main file, and a line "@@ PATH" begins another. The "file" named props holds NAME=VALUE lines. */
#pragma once
#include "base/arena.h"
#include "rc/expand.h"
#include "rc/files.h"

struct bundle {
    struct bundled_file {
        const char *path;
        struct span text;
    } * files;
    size_t n_files;
    unsigned reads_left; /* imports can multiply, and the loaders' own limits take seconds */
    struct arena arena;
};

void bundle_open(struct bundle *bundle, const char *main_path, struct span input);
void bundle_clear(struct bundle *bundle);
/* user is the bundle. Returns 0, -EISDIR or -ENOENT. */
int bundle_read(void *user, const char *path, struct buf *out, struct diag *diag);
int bundle_read_for_users(void *user, const char *path, struct buf *out);
struct rc_files bundle_rc_files(struct bundle *bundle);
struct rc_properties bundle_properties(struct bundle *bundle);

/* Reads the whole text, so that ASan sees a bad pointer or a missing NUL. */
void touch_text(const char *text);
