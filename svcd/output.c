#include "output.h"
#include "base/clock.h"
#include "base/hash.h"
#include "props/props.h"
#include "table.h"
#include <errno.h>
#include <event2/event.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    LOG_BYTES = 32 * 1024,
    ALL_LOGS_BYTES = 4 * 1024 * 1024,
    CHUNK_BYTES = 4096,
    CHUNK_OVERHEAD = 96, /* so that many tiny writes are bounded too */
    READ_BYTES = 64 * 1024,
    READS_PER_TURN = 8,
    REPLY_BYTES = 32 * 1024,
    EXEC_LOGS = 16,
    REOPENS_PER_TURN = 32,
};

/* Programs of exec come and go without end, so they share a few logs. */
#define EXEC_LOG_PREFIX "exec #"

struct chunk {
    uint64_t id;
    struct chunk *older, *newer, *next_in_log;
    struct log *log;
    size_t cost;
};

struct log {
    struct chunk *oldest, *newest;
    uint64_t written;
    size_t cost;
    char name[];
};

struct follower {
    struct caller caller;
    char *name;
    uint64_t from;
};

struct output {
    struct map logs;
    struct chunk *oldest, *newest;
    size_t cost;
    struct follower *followers;
    size_t n_followers;
    struct event *event;
    struct timer *reopen_timer;
    uint32_t next_to_reopen;
};

static uint64_t next_id(const struct output *output) {
    return output->newest ? output->newest->id + 1 : 1;
}

static struct log *log_named(struct output *output, const char *name) {
    struct log *log = map_get(&output->logs, name);
    if (!log) {
        size_t size = strlen(name) + 1;
        log = must_alloc(sizeof(*log) + size);
        map_put(&output->logs, memcpy(log->name, name, size), log);
    }
    return log;
}

static void list_chunk(struct output *output, uint64_t id, const SavedOutput *saved) {
    struct log *log = log_named(output, saved->log);
    struct chunk *chunk = must_alloc(sizeof(*chunk));
    *chunk = (struct chunk){ .id = id,
                             .older = output->newest,
                             .log = log,
                             .cost = saved->chunk->text.len + saved->chunk->service.len +
                                     CHUNK_OVERHEAD };
    *(output->newest ? &output->newest->newer : &output->oldest) = chunk;
    *(log->newest ? &log->newest->next_in_log : &log->oldest) = chunk;
    output->newest = log->newest = chunk;
    output->cost += chunk->cost;
    log->cost += chunk->cost;
    log->written = saved->chunk->offset + saved->chunk->text.len;
}

/* Returns the id that it had. The log goes with its last chunk. */
static uint64_t unlist_oldest(struct output *output, struct log *log) {
    OWNED(memory_drop) struct chunk *chunk = log->oldest;
    *(chunk->older ? &chunk->older->newer : &output->oldest) = chunk->newer;
    *(chunk->newer ? &chunk->newer->older : &output->newest) = chunk->older;
    output->cost -= chunk->cost;
    log->cost -= chunk->cost;
    log->oldest = chunk->next_in_log;
    if (!log->oldest)
        free(map_remove(&output->logs, log->name));
    return chunk->id;
}

static SavedOutput *read_chunk(const struct svcd *svcd, uint64_t id, struct arena *arena) {
    return state_get(svcd->state, RECORD_OUTPUT, id, &saved_output__descriptor, arena);
}

struct output *output_load(struct svcd *svcd) {
    struct output *output = must_alloc(sizeof(*output));
    size_t count;
    OWNED(memory_drop) uint64_t *ids = state_ids(svcd->state, RECORD_OUTPUT, &count);
    for (size_t i = 0; i < count; i++) {
        OWNED(arena_clear) struct arena arena = { 0 };
        const SavedOutput *saved = read_chunk(svcd, ids[i], &arena);
        if (saved && saved->chunk && message_size(saved) <= 2 * CHUNK_BYTES && ids[i] < INT64_MAX)
            list_chunk(output, ids[i], saved);
    }
    return output;
}

void output_free(struct output *output) {
    while (output->oldest)
        unlist_oldest(output, output->oldest->log);
    map_clear(&output->logs);
    for (size_t i = 0; i < output->n_followers; i++)
        free(output->followers[i].name);
    free(output->followers);
    if (output->event)
        event_free(output->event);
    timer_free(output->reopen_timer);
    free(output);
}

void output_describe(const struct output *output, struct buf *out) {
    for (const struct chunk *chunk = output->oldest; chunk; chunk = chunk->newer)
        buf_format(out, "output %" PRIu64 " %s %zu\n", chunk->id, chunk->log->name, chunk->cost);
}

static const char *log_name_of(const struct service *service, char room[static 16]) {
    if (!service_has(service, FLAG_TEMPORARY))
        return service->name;
    snprintf(room, 16, EXEC_LOG_PREFIX "%u", (unsigned)(service->state.launch % EXEC_LOGS));
    return room;
}

static void keep(const struct service *service, struct span bytes) {
    struct svcd *svcd = service->svcd;
    struct output *output = svcd->output;
    char room[16];
    struct log *log = log_named(output, log_name_of(service, room));
    size_t at = bytes.len > LOG_BYTES ? bytes.len - LOG_BYTES : 0;
    OutputChunk chunk = OUTPUT_CHUNK__INIT;
    chunk.service = bytes_of(service->name);
    chunk.time = clock_now();
    chunk.offset = log->written + at;
    SavedOutput saved = SAVED_OUTPUT__INIT;
    saved.log = log->name;
    saved.chunk = &chunk;
    for (; at < bytes.len; at += chunk.text.len, chunk.offset += chunk.text.len) {
        size_t len = bytes.len - at < CHUNK_BYTES ? bytes.len - at : CHUNK_BYTES;
        chunk.text = bytes_of_span((struct span){ bytes.data + at, len });
        state_put(svcd->state, RECORD_OUTPUT, next_id(output), &saved);
        list_chunk(output, next_id(output), &saved);
    }
    while (log->cost > LOG_BYTES)
        state_delete(svcd->state, RECORD_OUTPUT, unlist_oldest(output, log));
    while (output->cost > ALL_LOGS_BYTES)
        state_delete(svcd->state, RECORD_OUTPUT, unlist_oldest(output, output->oldest->log));
}

/* Without a service, the writer is a descendant that has outlived it: it is only kept from
 * blocking. Returns whether there may be more to read. */
static bool read_once(struct service *service, int fd) {
    uint8_t bytes[READ_BYTES];
    ssize_t len = effects_output_read(fd, bytes, sizeof(bytes));
    if (len > 0 && service)
        keep(service, (struct span){ bytes, (size_t)len });
    if (len <= 0 && len != -EAGAIN) {
        effects_output_close(fd);
        if (service)
            service->output_fd = -1;
    }
    return len > 0;
}

static void on_readable(UNUSED evutil_socket_t events, UNUSED short what, void *user) {
    struct svcd *svcd = user;
    struct ready_output ready[READS_PER_TURN];
    size_t count = effects_output_ready(ready, ARRAY_LEN(ready));
    for (size_t i = 0; i < count; i++) {
        struct service *service = service_with_id(svcd, ready[i].service);
        read_once(service && service->output_fd == ready[i].fd ? service : NULL, ready[i].fd);
    }
    daemon_end_turn(svcd->daemon);
}

static bool open_fifo(struct service *service, bool create) {
    struct svcd *svcd = service->svcd;
    int fd = effects_output_open(service->id, create);
    if (fd < 0) {
        if (create)
            log_warning("can't capture the output of more services: %s", strerror(-fd));
        return false;
    }
    service->output_fd = fd;
    if (!svcd->output->event) {
        while (!(svcd->output->event = event_new(daemon_loop(svcd->daemon), effects_output_events(),
                                                 EV_READ | EV_PERSIST, on_readable, svcd)))
            out_of_memory();
        event_add(svcd->output->event, NULL);
    }
    return true;
}

static bool capture_is_on(void) {
    return props_get_bool("ro.splitinit.capture", false);
}

void output_reserve(struct svcd *svcd) {
    if (capture_is_on())
        effects_output_reserve(svcd->all.count);
}

static void reopen(struct service *service) {
    if (service->output_unopened)
        open_fifo(service, false);
    service->output_unopened = false;
}

/* Over many turns, so that a restarted svcd serves at once. The FIFOs keep what is written. */
static void reopen_some(void *user) {
    struct svcd *svcd = user;
    struct output *output = svcd->output;
    for (int i = 0; i < REOPENS_PER_TURN; i++) {
        struct service *service = service_with_id(svcd, output->next_to_reopen++);
        if (service)
            reopen(service);
    }
    if (output->next_to_reopen < svcd->n_ids)
        timer_set(output->reopen_timer, clock_now());
}

void output_resume(struct svcd *svcd) {
    output_reserve(svcd);
    for (size_t i = 0; i < svcd->all.count; i++) {
        struct service *service = svcd->all.items[i];
        service->output_unopened =
            service->state.pid && slot_of(svcd, service->id)->flags & SLOT_CAPTURED;
    }
    svcd->output->reopen_timer = timer_new(svcd->daemon, reopen_some, svcd);
    reopen_some(svcd);
}

bool output_begin(struct service *service) {
    return (capture_is_on() || service_has(service, FLAG_WANTS_OUTPUT)) && open_fifo(service, true);
}

void output_end(struct service *service) {
    reopen(service);
    for (int i = 0; i < READS_PER_TURN && service->output_fd >= 0; i++)
        if (!read_once(service, service->output_fd))
            break;
    service->output_fd = -1;
    if (slot_of(service->svcd, service->id)->flags & SLOT_CAPTURED)
        effects_output_remove(service->id);
}

void output_collect(const struct service *service, struct buf *out) {
    char room[16];
    const struct log *log = map_get(&service->svcd->output->logs, log_name_of(service, room));
    for (const struct chunk *chunk = log ? log->oldest : NULL; chunk; chunk = chunk->next_in_log) {
        OWNED(arena_clear) struct arena arena = { 0 };
        const OutputChunk *saved = read_chunk(service->svcd, chunk->id, &arena)->chunk;
        if (text_equal(bytes_text(saved->service), service->name))
            buf_add(out, saved->text.data, saved->text.len);
    }
}

void output_log_last_lines(const struct service *service, enum log_level level, unsigned count) {
    OWNED(buf_clear) struct buf text = { 0 };
    output_collect(service, &text);
    if (!text.len)
        return;
    const char *end = text.data + text.len - (text.data[text.len - 1] == '\n'), *line = end;
    while (line > text.data && (line[-1] != '\n' || --count))
        line--;
    while (line < end) {
        const char *newline = memchr(line, '\n', (size_t)(end - line));
        int len = (int)((newline ? newline : end) - line);
        log_line(level, "%s wrote: %.*s", service->name, len, line);
        line += len + 1;
    }
}

static bool is_wanted(const struct log *log, const char *name) {
    return !*name || text_equal(log->name, name) ||
           ((text_equal(name, "exec") || text_after(name, "exec ")) &&
            text_after(log->name, EXEC_LOG_PREFIX));
}

/* Returns false, and moves *from on, if there is nothing to tell and the caller would wait. */
static bool answer(struct svcd *svcd, const struct caller *caller, const char *name, uint64_t *from,
                   bool would_wait) {
    const struct chunk *chunk = NULL;
    for (const struct chunk *at = svcd->output->newest; at && at->id >= *from; at = at->older)
        chunk = at;
    OWNED(arena_clear) struct arena arena = { 0 };
    SvcdReply reply = SVCD_REPLY__INIT;
    for (size_t bytes = 0; chunk && bytes < REPLY_BYTES; chunk = chunk->newer) {
        if (!is_wanted(chunk->log, name))
            continue;
        OutputChunk *saved = read_chunk(svcd, chunk->id, &arena)->chunk;
        if (text_after(name, "exec ") && !text_equal(name, bytes_text(saved->service)))
            continue;
        ARENA_PUSH(&arena, reply.chunks, reply.n_chunks, saved);
        bytes += chunk->cost;
    }
    reply.more = chunk != NULL;
    reply.next = *from = chunk ? chunk->id : next_id(svcd->output);
    reply.capture_off = !capture_is_on();
    if (!reply.n_chunks && would_wait && !reply.capture_off)
        return false;
    daemon_reply(svcd->daemon, caller, &reply);
    return true;
}

void handle_logs(void *self, const struct caller *caller, const void *request) {
    struct svcd *svcd = self;
    struct output *output = svcd->output;
    const LogsQuery *query = ((const SvcdRequest *)request)->logs;
    const char *name = bytes_text(query->name);
    uint64_t from = query->from;
    bool is_known = !*name || text_equal(name, "exec") || service_named(svcd, name) ||
                    map_get(&output->logs, name);
    if (!bytes_is_text(query->name) || !is_known)
        daemon_refuse(svcd->daemon, caller, -ENOENT, "no service is named '%.200s'", name);
    else if (!answer(svcd, caller, name, &from, query->follow))
        ARRAY_PUSH(output->followers, output->n_followers,
                   (struct follower){ *caller, must_copy(name), from });
}

static void drop_follower(struct output *output, size_t index) {
    free(output->followers[index].name);
    output->followers[index] = output->followers[--output->n_followers];
}

void output_answer_followers(struct svcd *svcd) {
    struct output *output = svcd->output;
    for (size_t i = output->n_followers; i-- > 0;) {
        struct follower *follower = &output->followers[i];
        follower->caller.fd = -1;
        if (follower->from < next_id(output) &&
            answer(svcd, &follower->caller, follower->name, &follower->from, true))
            drop_follower(output, i);
    }
}

void output_forget_client(struct svcd *svcd, const struct caller *caller) {
    struct output *output = svcd->output;
    for (size_t i = output->n_followers; i-- > 0;)
        if (output->followers[i].caller.id == caller->id &&
            output->followers[i].caller.uid == caller->uid)
            drop_follower(output, i);
}
