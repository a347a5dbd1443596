/* files.h: *.prop files. */
#pragma once
#include "base/buf.h"
#include "base/diag.h"
#include "props/lines.h"

enum { PROP_FILE_LIMIT = 16 * 1024 * 1024, PROP_IMPORT_DEPTH_LIMIT = 64 };

/* How the loaders reach a system's files, be it the running one or a tree on the host. */
struct prop_files {
    void *user;
    /* Appends a file's bytes, or returns -errno and the reason; -ENOENT if it is missing. NULL:
     * imports are not followed. */
    int (*read)(void *user, const char *path, struct buf *out, struct diag *diag);
    /* Appends an import's path with ${...} replaced. NULL: it is taken as written. */
    int (*expand)(void *user, const char *text, struct buf *out, struct diag *diag);
    prop_problem_fn *problem;
};

/* Gets each NAME=VALUE whose name is legal and not a request. The value is not yet checked: see
 * prop_value_check() and prop_type_check(). All of the text is borrowed. */
typedef void prop_assign_fn(void *target, const char *name, const char *value,
                            struct prop_place place);

void prop_file_parse(const struct prop_files *files, const char *path, struct span text,
                     prop_assign_fn *assign, void *target);
/* These return false if the file can't be read, which is a problem unless it is missing. */
bool prop_file_read(const struct prop_files *files, const char *path, struct buf *out);
bool prop_file_load(const struct prop_files *files, const char *path, prop_assign_fn *assign,
                    void *target);
