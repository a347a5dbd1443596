/* effects.h: all that initd does to the machine. */
#pragma once
#include "base/buf.h"
#include "base/diag.h"
#include "ipc/family.h"
#include "proto/initd.pb-c.h"
#include <sys/types.h>

/* initd holds each binary open, so a daemon comes back whatever has happened to its path. */
enum binary { BINARY_CURRENT, BINARY_FALLBACK, BINARY_TRIAL };

/* Opens the trial binary. An empty path is the one beside initd. */
int binary_open(Process process, const char *path, struct diag *diag);
bool binaries_equal(Process process, enum binary one, enum binary other);
void binary_assign(Process process, enum binary to, enum binary from);

/* Each returns a pid, or -errno. The path serves if the binary is a script. */
pid_t start_daemon(Process process, enum binary binary, const char *path);
pid_t start_state_check(Process process, const char *path);
void read_state_check(Process process, struct buf *output);
/* Runs the trial binary in place of this initd. It returns only an error. */
int replace_initd(void);

void kill_child(pid_t pid);
/* A child that has exited, which stays a zombie; or 0. pid 0 asks about any child. */
pid_t peek_exit(pid_t pid, int *wait_status);
void reap_child(pid_t pid);
bool is_traced(pid_t pid);

/* initd's copy of a daemon's descriptor, or -1. */
int held_fd(Process process, enum family_fd which);
bool is_readable(int fd);

/* Kills what is left, then reboots, powers off or exits. */
void end_system(const struct board *board, const Ending *ending);
