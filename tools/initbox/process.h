/* process.h: starting and ending initbox's processes. */
#pragma once
#include "base/macros.h"
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

enum { EXIT_NOT_RUNNABLE = 126, EXIT_NOT_FOUND = 127, EXIT_SIGNAL_BASE = 128 };

/* Prints "initbox: message" as one line on stderr. */
void say(const char *format, ...) PRINTF_LIKE(1, 2);
/* The same, and ends this process with EXIT_SETUP. The others follow, as each watches its parent.
 */
_Noreturn void give_up(const char *format, ...) PRINTF_LIKE(1, 2);
/* Returns a system call's result, or gives up with "can't ACTION: reason" if it is negative. */
int must(long result, const char *action, ...) PRINTF_LIKE(2, 3);

/* As fork(), with these CLONE_NEW* flags. The child is born in the cgroup, if that is not negative
 * and the kernel agrees. */
pid_t process_fork(uint64_t namespaces, int cgroup);
/* A descriptor that is readable once the process has ended. */
int process_open(pid_t pid);
void process_signal(int pidfd, int signal_number);
/* Waits, and returns the exit status as a shell gives it. */
int process_reap(pid_t pid);

/* Blocks the signals that ask a program to end, and SIGWINCH, and returns a descriptor for them. */
int signals_open(void);
int signals_take(int fd);

/* Takes these ids, and leaves the caller's groups, session and keys behind. */
void process_become(uid_t uid, gid_t gid);
/* Makes fds[n] descriptor n, and closes all others. */
void process_keep_only(const int fds[], size_t count);
/* Runs a program inside the sandbox, with fresh signals and the sandbox's environment. */
_Noreturn void process_exec(char *const argv[], const char *search_path);
