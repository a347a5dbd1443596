/* library.h: private to this folder: the parts of libselinux that it uses. */
#pragma once
#include <selinux/avc.h>
#include <selinux/label.h>
#include <selinux/selinux.h>

#define LIBSELINUX_FUNCTIONS(X)                                                                    \
    X(avc_context_to_sid_raw)                                                                      \
    X(avc_has_perm)                                                                                \
    X(avc_open)                                                                                    \
    X(security_deny_unknown)                                                                       \
    X(security_check_context_raw)                                                                  \
    X(security_commit_booleans)                                                                    \
    X(security_compute_create_raw)                                                                 \
    X(security_set_boolean)                                                                        \
    X(security_setenforce)                                                                         \
    X(selabel_close)                                                                               \
    X(selabel_hash_all_partial_matches)                                                            \
    X(selabel_lookup_best_match_raw)                                                               \
    X(selabel_open)                                                                                \
    X(selabel_partial_match)                                                                       \
    X(string_to_av_perm)                                                                           \
    X(selinux_set_callback)                                                                        \
    X(set_selinuxmnt)                                                                              \
    X(string_to_security_class)

struct libselinux {
#define AS_FIELD(name) __typeof__(name) *name; /* NOLINT(bugprone-macro-parentheses) */
    LIBSELINUX_FUNCTIONS(AS_FIELD)
#undef AS_FIELD
};

/* Locks the library, whose caches aren't all safe for threads. NULL, with no lock, if there is no
 * policy or the library is missing. Use it as: OWNED(library_put) ... = library_get(); */
const struct libselinux *library_get(void);
void library_put(const struct libselinux **library);

/* Writes to /proc/thread-self/attr/NAME, given whole. NULL clears it. */
int attribute_write(const char *path, const char *context);
/* A file's label, with the given getxattr call. */
char *label_read(ssize_t (*get)(const char *, const char *, void *, size_t), const char *path);

enum { DIGEST_SIZE = 20 };
/* Whether any entry of file_contexts could match something below the folder. */
bool contexts_reach(const char *folder);
/* A hash of the entries that could. False if there are none. */
bool contexts_digest(const char *folder, unsigned char digest[static DIGEST_SIZE]);
