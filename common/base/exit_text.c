#include "base/exit_text.h"
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>

struct exit_text exit_text(int wait_status) {
    struct exit_text out;
    const char *name = WIFSIGNALED(wait_status) ? sigabbrev_np(WTERMSIG(wait_status)) : NULL;
    if (name)
        snprintf(out.text, sizeof(out.text), "SIG%s", name);
    else if (WIFSIGNALED(wait_status))
        snprintf(out.text, sizeof(out.text), "signal %d", WTERMSIG(wait_status));
    else
        snprintf(out.text, sizeof(out.text), "exit %d", WEXITSTATUS(wait_status));
    return out;
}
