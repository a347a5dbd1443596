/* coldboot.c: the stages from triggerd's request to ro.cold_boot_done, and later replays. */
#include "base/clock.h"
#include "base/log.h"
#include "daemon/worker.h"
#include "props/props.h"
#include "proto/propd.pb-c.h"
#include "ueventd/ueventd.h"
#include <errno.h>

#define STAGE(name) SAVED_COLDBOOT__STAGE__##name
enum { WAITING_CALLERS_LIMIT = 64 };

/* Elsewhere, /sys shows the host's devices, which are not this system's to manage. */
static bool on_device(const struct ueventd *self) {
    return daemon_board(self->daemon)->system == SYSTEM_DEVICE;
}

static void save(struct ueventd *self) {
    struct arena fresh = { 0 };
    self->coldboot = message_copy(self->coldboot, &fresh);
    arena_clear(&self->arena);
    self->arena = fresh;
    state_put(self->state, KIND_COLDBOOT, 1, self->coldboot);
}

static void enter(struct ueventd *self, SavedColdboot__Stage stage) {
    self->coldboot->stage = stage;
    save(self);
}

static void add_caller(struct ueventd *self, SavedCaller ***list, size_t *count,
                       const struct caller *caller) {
    SavedCaller **longer = arena_alloc(&self->arena, (*count + 1) * sizeof(*longer));
    SavedCaller saved = caller_save(caller);
    for (size_t i = 0; i < *count; i++)
        longer[i] = (*list)[i];
    longer[(*count)++] = &saved;
    *list = longer;
    save(self);
}

static void answer(struct ueventd *self, struct caller caller) {
    UeventdReply reply = UEVENTD_REPLY__INIT;
    reply.coldboot_began = self->coldboot->began;
    reply.coldboot_ended = self->coldboot->ended;
    daemon_reply(self->daemon, &caller, &reply);
}

static uint64_t request_set(struct ueventd *self, const char *name, const char *value) {
    SetProperty set = SET_PROPERTY__INIT;
    set.name = bytes_of(name);
    set.value = bytes_of(value);
    PropdRequest request = PROPD_REQUEST__INIT;
    request.body_case = PROPD_REQUEST__BODY_SET;
    request.set = &set;
    return daemon_request(self->daemon, PROCESS__PROPD, &request);
}

void coldboot_name_usb_controller(struct ueventd *self, const char *name) {
    if (self->coldboot->found_usb_controller)
        return;
    if (props_equal("sys.usb.controller", ""))
        request_set(self, "sys.usb.controller", name);
    self->coldboot->found_usb_controller = true;
    save(self);
}

static void announce(struct ueventd *self) {
    self->coldboot->ended = clock_now();
    self->coldboot->request = request_set(self, "ro.cold_boot_done", "true");
    enter(self, STAGE(ANNOUNCING));
}

bool coldboot_take_reply(struct ueventd *self, const struct reply *reply) {
    SavedColdboot *coldboot = self->coldboot;
    if (coldboot->stage != STAGE(ANNOUNCING) || reply->from != PROCESS__PROPD ||
        reply->id != coldboot->request)
        return false;
    if (reply->error)
        log_warning("can't set ro.cold_boot_done: %s", reply->reason);
    for (size_t i = 0; i < coldboot->n_callers; i++)
        answer(self, caller_restore(coldboot->callers[i]));
    coldboot->n_callers = 0;
    enter(self, STAGE(DONE));
    return true;
}

void coldboot_go_on(struct ueventd *self) {
    if (self->coldboot->stage != STAGE(SCANNING) || !self->has_scanned || self->module_job ||
        self->relabelling)
        return;
    announce(self);
    log_info("coldboot took %s", duration_text(self->coldboot->ended - self->coldboot->began).text);
}

void coldboot_scanned(struct ueventd *self, size_t replays) {
    SavedColdboot *coldboot = self->coldboot;
    for (size_t i = 0; i < replays; i++)
        answer(self, caller_restore(coldboot->replay_callers[i]));
    if (replays) {
        coldboot->replay_callers += replays;
        coldboot->n_replay_callers -= replays;
        save(self);
    }
    self->has_scanned = true;
    coldboot_go_on(self);
}

static void read_rules(UNUSED struct job *job, void *user) {
    struct ueventd *self = user;
    rulebook_read(&self->unsaved_book, self->reads_legacy);
}

static void use_rules(struct ueventd *self) {
    if (self->coldboot->stage == STAGE(READING_RULES))
        enter(self, STAGE(SCANNING));
    events_start(self);
}

/* The book in use always comes from the state, so it is the same before and after a restart. */
static void take_rules(void *user) {
    struct ueventd *self = user;
    if (self->unsaved_book.rules)
        rulebook_save(&self->unsaved_book, self->state, KIND_RULEBOOK);
    arena_clear(&self->unsaved_book.arena);
    arena_clear(&self->book.arena);
    rulebook_restore(&self->book, self->state, KIND_RULEBOOK);
    self->has_book = true;
    state_put_down(self->state, HAND_COMMAND);
    use_rules(self);
}

void coldboot_start(struct ueventd *self) {
    SavedColdboot__Stage stage = self->coldboot->stage;
    if (stage == STAGE(NOT_ASKED))
        return;
    if (!on_device(self)) {
        if (stage != STAGE(ANNOUNCING) && stage != STAGE(DONE))
            announce(self);
    } else if (self->has_book) {
        use_rules(self);
    } else if (state_take_in_hand(self->state, HAND_COMMAND, TOKEN_RULES) >= STRIKES_TO_SKIP) {
        log_error("ueventd.rc is skipped: ueventd faulted twice while reading it");
        take_rules(self);
    } else {
        self->reads_legacy = self->coldboot->legacy;
        job_start(self->daemon, read_rules, take_rules, self);
    }
}

void coldboot_requested(void *user, const struct caller *caller, const void *request) {
    struct ueventd *self = user;
    if (self->coldboot->stage == STAGE(DONE)) {
        answer(self, *caller);
        return;
    }
    bool is_first = self->coldboot->stage == STAGE(NOT_ASKED);
    if (is_first) {
        self->coldboot->stage = STAGE(READING_RULES);
        self->coldboot->legacy = ((const UeventdRequest *)request)->coldboot->legacy;
        self->coldboot->began = clock_now();
    }
    add_caller(self, &self->coldboot->callers, &self->coldboot->n_callers, caller);
    if (is_first)
        coldboot_start(self);
}

void replay_requested(void *user, const struct caller *caller, UNUSED const void *request) {
    struct ueventd *self = user;
    SavedColdboot *coldboot = self->coldboot;
    if (!on_device(self) || !self->has_book) { /* no node has been made */
        answer(self, *caller);
    } else if (coldboot->n_replay_callers >= WAITING_CALLERS_LIMIT) {
        daemon_refuse(self->daemon, caller, -EBUSY, "%d replays are waiting already",
                      WAITING_CALLERS_LIMIT);
    } else {
        add_caller(self, &coldboot->replay_callers, &coldboot->n_replay_callers, caller);
        events_scan_soon(self);
    }
}

void coldboot_load(struct ueventd *self) {
    const ProtobufCMessageDescriptor *type = &saved_coldboot__descriptor;
    self->coldboot = state_get(self->state, KIND_COLDBOOT, 1, type, &self->arena);
    if (self->coldboot)
        return;
    self->coldboot = message_new(type, &self->arena);
    if (self->has_book) /* the record was damaged */
        self->coldboot->stage = STAGE(SCANNING);
}
