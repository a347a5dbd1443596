/* why.h: what the three forms of `why` share. */
#pragma once
#include "ask.h"
#include <sys/types.h>

void explain_service(const char *name);

/* "3.2 s" and "3.2 s ago" */
const char *time_since(uint64_t time);
const char *time_ago(uint64_t time);
/* Prints triggerd's account of the rc lines that bear on the subject. */
void print_rc_lines(Subject *subject);
/* Says so if the process is stopped, traced, or stuck in the kernel. */
void print_process_hindrance(pid_t pid);
