#include "base/log.h"
#include "base/clock.h"
#include "base/fd.h"
#include "base/hash.h"
#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

/* The kernel refuses lines of about 1 KiB. */
enum {
    LONGEST_MESSAGE = 880,
    LONGEST_LINE = 976,
    SHOWN_IN_FULL = 3,
    RECENT_LINES = 8,
    EXCERPT = 160
};
#define FOLD_WINDOW (10 * NS_PER_S)

/* Several are kept, since a loop repeats a handful of lines in turn. */
struct recent_line {
    uint64_t hash, first_time, last_time, count;
    enum log_level level;
    char excerpt[EXCERPT];
};

static struct {
    const char *process;
    uint64_t zero_time;
    const _Atomic uint32_t *threshold;
    bool to_kernel;
    struct recent_line recent[RECENT_LINES];
} logger;
static pthread_mutex_t logger_lock = PTHREAD_MUTEX_INITIALIZER;

void log_setup(const char *process, uint64_t zero_time, const _Atomic uint32_t *threshold) {
    struct stat info;
    logger.process = process;
    logger.zero_time = zero_time;
    logger.threshold = threshold;
    logger.to_kernel =
        fstat(STDERR_FILENO, &info) == 0 && S_ISCHR(info.st_mode) && info.st_rdev == makedev(1, 11);
}

static void write_line(enum log_level level, const char *message) {
    char line[LONGEST_LINE];
    const char *process = logger.process ? logger.process : program_invocation_short_name;
    const char *kind = level <= LOG_LEVEL_ERROR ? "error: "
                       : level < LOG_LEVEL_INFO ? "warning: "
                                                : "";
    uint64_t time = clock_now() - logger.zero_time;
    int len = logger.to_kernel ? snprintf(line, sizeof(line), "<%d>", (int)level)
                               : snprintf(line, sizeof(line), "[%4" PRIu64 ".%06" PRIu64 "] ",
                                          time / NS_PER_S, time % NS_PER_S / 1000);
    len += snprintf(line + len, sizeof(line) - (size_t)len, "%.32s: %s", process, kind);

    char *end = line + len;
    struct span rest = span_of(message);
    while (rest.len && end < line + sizeof(line) - 12) {
        size_t taken = printable_char(rest, end);
        rest = (struct span){ rest.data + taken, rest.len - taken };
        end += strlen(end);
    }
    end = stpncpy(end, rest.len ? "...\n" : "\n", 5);
    (void)fd_write_all(STDERR_FILENO, (struct span){ (uint8_t *)line, (size_t)(end - line) });
}

static void write_count(struct recent_line *recent) {
    if (recent->count > SHOWN_IN_FULL) {
        char message[EXCERPT + 64];
        snprintf(message, sizeof(message), "%s (repeated %" PRIu64 " more times)", recent->excerpt,
                 recent->count - SHOWN_IN_FULL);
        write_line(recent->level, message);
    }
    *recent = (struct recent_line){ 0 };
}

static bool is_folded(enum log_level level, const char *message) {
    uint64_t hash = hash_bytes(span_of(message), level), now = clock_now();
    struct recent_line *match = NULL, *oldest = logger.recent;
    for (struct recent_line *recent = logger.recent; recent < logger.recent + RECENT_LINES;
         recent++) {
        if (recent->count && now - recent->first_time > FOLD_WINDOW)
            write_count(recent);
        if (recent->count && recent->hash == hash)
            match = recent;
        if (recent->last_time < oldest->last_time)
            oldest = recent;
    }
    if (!match) {
        write_count(match = oldest);
        *match = (struct recent_line){ .hash = hash, .first_time = now, .level = level };
        if (snprintf(match->excerpt, EXCERPT, "%s", message) >= EXCERPT)
            memcpy(match->excerpt + EXCERPT - 4, "...", 4);
    }
    match->last_time = now;
    return ++match->count > SHOWN_IN_FULL;
}

void log_line(enum log_level level, const char *format, ...) {
    if ((uint32_t)level > (logger.threshold ? *logger.threshold : LOG_LEVEL_INFO))
        return;
    int saved = errno;
    char message[LONGEST_MESSAGE];
    va_list args;
    va_start(args, format);
    if (vsnprintf(message, sizeof(message), format, args) >= (int)sizeof(message))
        memcpy(message + sizeof(message) - 4, "...", 4);
    va_end(args);

    pthread_mutex_lock(&logger_lock);
    if (!is_folded(level, message))
        write_line(level, message);
    pthread_mutex_unlock(&logger_lock);
    errno = saved;
}

void log_flush(void) {
    pthread_mutex_lock(&logger_lock);
    for (size_t i = 0; i < RECENT_LINES; i++)
        write_count(&logger.recent[i]);
    pthread_mutex_unlock(&logger_lock);
}
