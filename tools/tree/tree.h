/* tree.h: the files of a root to boot, as a list: a tree, its overlays, and what every root gets.
 *
 * tree_scan() makes the list, tree_offer_*() add to it, and tree_sort() orders it. Then write it
 * to a folder with tree_copy() of place.h, or walk the entries to fill an archive. */
#pragma once
#include "base/arena.h"
#include "base/diag.h"
#include "base/map.h"
#include "tree/options.h"
#include <sys/stat.h>

#define TREE_PROGRAMS "/splitinit/bin"
#define TREE_PATH                                                                                  \
    TREE_PROGRAMS ":/product/bin:/system_ext/bin:/system/bin:/system/xbin:/odm/bin:/vendor/bin:"   \
                  "/sbin:/bin:/usr/sbin:/usr/bin:/usr/local/bin"

struct tree_entry {
    const char *path;    /* inside the root, with no leading slash */
    mode_t mode;         /* S_IFDIR, S_IFREG or S_IFLNK, and permissions (a tree's lose go+w) */
    const char *source;  /* a regular file's path on the host; NULL if content holds it */
    struct span content; /* a link's target or a made-up file's bytes, followed by a NUL */
    uint64_t version;    /* differs between two scans if the entry has changed */
};

struct tree {
    struct tree_entry **entries; /* after tree_sort(), a folder comes before what it holds */
    size_t count;
    struct map by_path;
    struct arena arena;
};

/* Lists the layers, a later one replacing an earlier one's files, into a { 0 } tree. Where they
 * have none of their own, adds Android's usual top-level folders, /splitinit/bin (empty),
 * /splitinit/boot-props, /etc/passwd and /etc/group with root alone, and links in /system/bin to
 * /bin/sh and the property tools. The host folder left_out, if not NULL, is passed over. */
int tree_scan(const struct boot_options *options, const char *left_out, struct tree *tree,
              struct diag *diag);
const struct tree_entry *tree_find(const struct tree *tree, const char *path);
/* Where the tree's links lead the path, whose last part is not followed. It lasts as the tree. */
const char *tree_resolve(struct tree *tree, const char *path);

/* Each adds an entry and its missing parents, unless the path is taken or lies beneath something
 * that is not a folder. Arguments are copied. */
void tree_offer_folder(struct tree *tree, const char *path, mode_t permissions);
void tree_offer_link(struct tree *tree, const char *path, const char *target);
void tree_offer_bytes(struct tree *tree, const char *path, mode_t permissions, struct span bytes);
void tree_offer_host_file(struct tree *tree, const char *path, mode_t permissions,
                          const char *source);

/* Where /bin leads to /system/bin, as on Android, the link from there to /bin/sh would lead to
 * itself. This points it at the shell instead. */
void tree_untangle_shell(struct tree *tree, const char *shell);

void tree_sort(struct tree *tree);
void tree_clear(struct tree *tree);

/* The folder of the running program, which holds the whole suite, in a build and when installed.
 * The caller frees it. NULL, with errno, on failure. */
char *programs_folder(void);
