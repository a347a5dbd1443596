/* effects.h: all that propd asks of the machine, apart from its store and its sockets. Any thread
 * may call these. Unit tests and fuzzers link a fake. */
#pragma once
#include "base/buf.h"
#include "base/diag.h"
#include "bootargs/bootargs.h"
#include <sys/types.h>

enum { PROGRAM_NAME_SIZE = 16 };

/* As file_read_trusted(). */
int propd_read_file(const char *path, size_t limit, struct buf *out, struct diag *diag);
bool propd_file_exists(const char *path);
void propd_load_bootargs(struct bootargs *boot);
/* Empty if the process is gone. */
void propd_program_name(pid_t pid, char out[static PROGRAM_NAME_SIZE]);

bool propd_has_policy(void);
bool propd_policy_knows(const char *context);
char *propd_peer_context(int socket); /* or NULL; the caller frees it */
bool propd_policy_allows_set(const char *source, const char *target, const char *detail);
/* For struct prop_store_plan. */
int propd_label_store_file(int fd, const char *name, const char *context, struct diag *diag);
int propd_relabel_tree(const char *path, struct diag *diag);

/* The persistent file, in its folder. */
#define PERSIST_FOLDER "/data/property"
#define PERSIST_FILE "persistent_properties"
enum { PERSIST_FILE_LIMIT = 64 * 1024 * 1024 };

/* Replaces it and returns once that is on disk. A failure leaves the old file whole. */
int persist_file_replace(const char *folder, struct span bytes, struct diag *diag);
/* Makes sure of an earlier replacement, which may have been cut short after its rename. */
int persist_file_sync(const char *folder, struct diag *diag);
/* Gives it a second name, which is appended to out. */
int persist_file_keep_aside(const char *folder, struct buf *out, struct diag *diag);
/* The older form: one file for each property. Files that others could have written are logged and
 * skipped. */
typedef void persist_legacy_fn(void *user, const char *name, struct span value);
void persist_legacy_read(const char *folder, persist_legacy_fn *visit, void *user);
void persist_legacy_remove(const char *folder, const char *name);
