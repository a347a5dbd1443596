#include "console.h"
#include "base/fd.h"
#include <errno.h>
#include <unistd.h>

/* What follows the kernel's "[ time ] ". */
static const char *message_of(const char *line) {
    const char *end = strstr(line, "] ");
    return end ? end + 2 : line;
}

static void read_line(struct console *console) {
    const char *message = message_of(buf_text(&console->line));
    const char *restart = text_after(message, "reboot: Restarting system");
    if (restart) {
        const char *first = strchr(restart, '\''), *last = strrchr(restart, '\'');
        console->ending = ENDING_REBOOT;
        buf_clear(&console->target);
        if (first != last)
            buf_add(&console->target, first + 1, (size_t)(last - first - 1));
    } else if (text_after(message, "reboot: Power down")) {
        console->ending = ENDING_POWER_OFF;
    } else if (text_after(message, "Kernel panic - ")) {
        console->ending = ENDING_PANIC;
    } else if (text_after(message, "init: error: can't boot")) {
        console->boot_failed = true;
    }
    buf_set_len(&console->line, 0);
}

bool console_pass(struct console *console, int fd) {
    char bytes[4096];
    ssize_t got = read(fd, bytes, sizeof(bytes));
    size_t kept = 0;
    for (ssize_t i = 0; i < got; i++) {
        if (bytes[i] == '\r')
            continue;
        bytes[kept++] = bytes[i];
        if (bytes[i] != '\n')
            buf_add_byte(&console->line, bytes[i]);
        else if (console->line.len)
            read_line(console);
    }
    (void)fd_write_all(STDERR_FILENO, (struct span){ (uint8_t *)bytes, kept });
    return got > 0 || (got < 0 && errno == EINTR);
}

void console_end_line(struct console *console) {
    if (console->line.len == 0)
        return;
    read_line(console);
    (void)fd_write_all(STDERR_FILENO, span_of("\n"));
}
