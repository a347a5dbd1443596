/* events.c: from the socket to a worker's pass, and from its results to the saved state. */
#include "base/clock.h"
#include "base/hash.h"
#include "base/log.h"
#include "daemon/worker.h"
#include "proto/triggerd.pb-c.h"
#include "ueventd/effects.h"
#include "ueventd/ueventd.h"
#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>

/* A scan comes after the events that wait, which are older, unless they never end. */
enum { BATCH_SIZE = 64, BATCHES_BEFORE_SCAN = 256 };

static void step(struct ueventd *self);

static uint64_t device_id(const char *path) {
    return hash_bytes(span_of(path), 0);
}

void events_load(struct ueventd *self) {
    size_t count = 0;
    OWNED(memory_drop) uint64_t *ids = state_ids(self->state, KIND_DEVICE, &count);
    for (size_t i = 0; i < count; i++) {
        OWNED(arena_clear) struct arena arena = { 0 };
        const SavedDevice *device =
            state_get(self->state, KIND_DEVICE, ids[i], &saved_device__descriptor, &arena);
        if (device && ids[i] == device_id(device->path))
            devices_remember(&self->devices, device);
    }
    self->batch =
        state_get(self->state, KIND_EVENTS, 1, &saved_events__descriptor, &self->batch_arena);
}

static void run_pass(UNUSED struct job *job, void *user) {
    struct ueventd *self = user;
    pass_begin(&self->pass);
    if (!self->batch)
        pass_scan(&self->pass);
    for (size_t i = 0; self->batch && i < self->batch->n_messages; i++) {
        ProtobufCBinaryData message = self->batch->messages[i];
        struct uevent event;
        if (uevent_parse(bytes_text(message), message.len, &event) == 0)
            pass_handle(&self->pass, &event);
        else
            log_warning("an event without an action or a plain path is dropped: %s",
                        bytes_text(message));
    }
}

static void raise_in_triggerd(struct ueventd *self, const char *name) {
    RaiseEvent event = RAISE_EVENT__INIT;
    event.name = bytes_of(name);
    TriggerdRequest request = TRIGGERD_REQUEST__INIT;
    request.body_case = TRIGGERD_REQUEST__BODY_TRIGGER;
    request.trigger = &event;
    daemon_notify(self->daemon, PROCESS__TRIGGERD, &request);
}

/* The table and the events that tell of it are committed together, so each is raised once. */
static void finish_pass(void *user) {
    struct ueventd *self = user;
    struct pass *pass = &self->pass;
    for (size_t i = 0; i < pass->n_changed; i++) {
        const struct known_device *known = map_get(&self->devices, pass->changed[i]);
        if (known)
            state_put_bytes(self->state, KIND_DEVICE, device_id(known->path), known->record);
        else
            state_delete(self->state, KIND_DEVICE, device_id(pass->changed[i]));
    }
    for (size_t i = 0; i < pass->n_raised; i++)
        raise_in_triggerd(self, pass->raised[i]);
    for (size_t i = 0; i < pass->n_firmware; i++)
        firmware_serve(self, pass->firmware[i]);
    if (pass->usb_controller)
        coldboot_name_usb_controller(self, pass->usb_controller);
    modalias_queue(self, pass->aliases, pass->n_aliases);
    self->wants_scan |= pass->wants_scan;
    pass_clear(pass);
    self->pass_runs = false;
    state_put_down(self->state, HAND_COMMAND);

    if (self->batch)
        state_delete(self->state, KIND_EVENTS, 1);
    else
        coldboot_scanned(self, self->replays_in_pass);
    self->batch = NULL;
    arena_clear(&self->batch_arena);
    step(self);
}

static void start_pass(struct ueventd *self) {
    self->replays_in_pass = self->batch ? 0 : self->coldboot->n_replay_callers;
    self->pass = (struct pass){ .book = &self->book,
                                .table = &self->devices,
                                .replay = self->replays_in_pass > 0 };
    self->pass_runs = true;
    uint64_t token = self->batch ? self->batch->token | TOKEN_BATCH : TOKEN_SCAN;
    if (state_take_in_hand(self->state, HAND_COMMAND, token) < STRIKES_TO_SKIP) {
        job_start(self->daemon, run_pass, finish_pass, self);
        return;
    }
    log_error("%s is skipped: ueventd faulted twice while handling it",
              self->batch ? "a batch of events" : "the scan of devices");
    finish_pass(self);
}

static void read_batch(struct ueventd *self) {
    SavedEvents batch = SAVED_EVENTS__INIT;
    struct arena *arena = &self->batch_arena;
    int socket = daemon_fd(self->daemon, FD_SPECIAL);
    for (size_t tries = 0; socket >= 0 && tries < BATCH_SIZE; tries++) {
        char message[UEVENT_LIMIT];
        ssize_t len = effect_receive(socket, message);
        if (len == -EAGAIN)
            break;
        if (len >= 0) {
            struct span bytes = { (uint8_t *)message, (size_t)len };
            bytes.data = (uint8_t *)arena_copy_span(arena, bytes);
            ARENA_PUSH(arena, batch.messages, batch.n_messages, bytes_of_span(bytes));
        } else if (len == -ENOBUFS) {
            log_warning("events were lost, so the devices are scanned again: "
                        "uevent_socket_rcvbuf_size may be too small");
            self->wants_scan = true;
        } else if (len == -EPERM) {
            log_debug("a message that is not from the kernel is dropped");
        } else {
            log_warning("an event is dropped: %s", strerror((int)-len));
        }
    }
    if (!batch.n_messages)
        return;
    batch.token = clock_now();
    self->batch = memcpy(arena_alloc(arena, sizeof(batch)), &batch, sizeof(batch));
    state_put(self->state, KIND_EVENTS, 1, &batch);
    state_commit(self->state);
}

static void step(struct ueventd *self) {
    if (self->pass_runs)
        return;
    if (!self->batch && !(self->wants_scan && self->batches_before_scan++ >= BATCHES_BEFORE_SCAN))
        read_batch(self);
    if (self->batch) {
        start_pass(self);
    } else if (self->wants_scan) {
        self->wants_scan = false;
        self->batches_before_scan = 0;
        relabel_sysfs(self);
        start_pass(self);
    } else if (self->readable) {
        event_add(self->readable, NULL);
    }
}

static void on_readable(UNUSED evutil_socket_t fd, UNUSED short what, void *user) {
    struct ueventd *self = user;
    step(self);
    daemon_end_turn(self->daemon);
}

void events_scan_soon(struct ueventd *self) {
    self->wants_scan = true;
    step(self);
}

/* A predecessor may have died between reading a message and saving it, so every start scans. */
void events_start(struct ueventd *self) {
    int socket = daemon_fd(self->daemon, FD_SPECIAL), size = (int)self->book.rules->socket_buffer;
    if (socket >= 0) {
        int r = size ? uevent_socket_set_buffer(socket, size) : 0;
        if (r < 0)
            log_warning("can't set uevent_socket_rcvbuf_size: %s", strerror(-r));
        self->readable = event_new(daemon_loop(self->daemon), socket, EV_READ, on_readable, self);
    }
    modalias_go_on(self);
    events_scan_soon(self);
}

void events_unload(struct ueventd *self) {
    if (self->readable)
        event_free(self->readable);
    pass_clear(&self->pass);
    arena_clear(&self->batch_arena);
    devices_clear(&self->devices);
}
