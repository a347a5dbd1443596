#include "triggerd/failure_log.h"
#include "base/log.h"
#include "rc/keywords.h"
#include "rc/loader.h"
#include "triggerd/lanes.h"
#include <errno.h>

enum { SHOWN_IN_FULL = 3, LONGEST_COMMAND = 300, LONGEST_LIST = 400 };

static void close_range(struct failure_log *log) {
    if (!log->first_line)
        return;
    buf_format(&log->lines, "%s%u", log->lines.len ? "," : "", log->first_line);
    if (log->last_line != log->first_line)
        buf_format(&log->lines, "-%u", log->last_line);
    log->first_line = 0;
}

void failure_log_flush(struct failure_log *log) {
    close_range(log);
    if (log->lines.len)
        log_warning("%s:%s: %u more command%s failed on missing files under %s",
                    buf_text(&log->file), buf_text(&log->lines), log->count - SHOWN_IN_FULL,
                    log->count - SHOWN_IN_FULL == 1 ? "" : "s", buf_text(&log->folder));
    buf_clear(&log->file);
    buf_clear(&log->folder);
    buf_clear(&log->lines);
    log->count = 0;
}

/* The first two parts of the first path in the text, or nothing. */
static struct span folder_in(const char *text) {
    const char *path = strstr(text, " /");
    size_t len = path ? 1 + strcspn(path + 2, "/: ") : 0;
    if (!path || path[1 + len] != '/')
        return span_of("");
    len += 1 + strcspn(path + 2 + len, "/: ");
    return (struct span){ (const uint8_t *)path + 1, len };
}

static bool fold(struct failure_log *log, const char *file, uint32_t line, struct span folder) {
    if (!text_equal(file, buf_text(&log->file)) || !span_equal(folder, buf_span(&log->folder)) ||
        log->lines.len > LONGEST_LIST) {
        failure_log_flush(log);
        buf_add_text(&log->file, file);
        buf_add(&log->folder, folder.data, folder.len);
    }
    if (!folder.len || ++log->count <= SHOWN_IN_FULL)
        return false;
    if (line != log->last_line + 1)
        close_range(log);
    if (!log->first_line)
        log->first_line = line;
    log->last_line = line;
    return true;
}

void failure_log_add(struct failure_log *log, const struct lane *lane, const char *reason) {
    OWNED(buf_clear) struct buf what = { 0 };
    struct lane_command in_hand = lane_command(lane);
    const Command *command = in_hand.command;
    const struct queue_step *step = queue_peek(lane->triggerd->queue);
    bool in_queue = lane == lane->triggerd->queue_lane;
    if (!command) {
        if (in_queue && step) {
            queue_format_event(step->event, &what);
            log_error("%s: %s", buf_text(&what), reason);
        }
        return;
    }
    const struct rc_command *row = command->n_words ? rc_command_find(command->words[0]) : NULL;
    bool usual = row && row->keyword.flags & RC_QUIET_IF_MISSING && lane->saved.error == -ENOENT;
    enum log_level level = usual ? LOG_LEVEL_WARNING : LOG_LEVEL_ERROR;
    bool may_fold = usual && in_queue && row->id != RC_START;
    if (fold(log, in_hand.file, command->line, may_fold ? folder_in(reason) : span_of("")))
        level = LOG_LEVEL_DEBUG;
    rc_format_words(command->n_words, command->words, &what);
    log_line(level, "%s:%u: %.*s%s: %s", in_hand.file, command->line, LONGEST_COMMAND,
             buf_text(&what), what.len > LONGEST_COMMAND ? "..." : "", reason);
}
