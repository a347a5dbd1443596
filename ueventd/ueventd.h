/* ueventd.h: the device daemon.
 *
 * The loop takes the kernel's messages off the socket in batches, and saves each batch before a
 * worker thread acts on it. Firmware, modules and relabelling have threads of their own, since
 * loading a module can wait for firmware, which waits for an event. */
#pragma once
#include "daemon/daemon.h"
#include "proto/svcd.pb-c.h"
#include "ueventd/devices.h"

extern const struct daemon_spec ueventd_spec;

enum record_kind { KIND_COLDBOOT = 1, KIND_RULEBOOK, KIND_EVENTS, KIND_ALIASES, KIND_DEVICE };

/* For state_take_in_hand(). A batch adds the time when it was read. */
enum { TOKEN_RULES = 1, TOKEN_SCAN = 2, TOKEN_BATCH = 4 };

struct ueventd {
    struct daemon *daemon;
    struct state *state;
    struct arena arena; /* holds coldboot */
    SavedColdboot *coldboot;
    struct rulebook book, unsaved_book;
    bool has_book, reads_legacy;

    /* events.c */
    struct map devices;
    struct event *readable;
    struct pass pass;
    struct arena batch_arena;
    SavedEvents *batch;
    bool pass_runs, wants_scan, has_scanned;
    unsigned batches_before_scan;
    size_t replays_in_pass;

    struct firmware_request *firmware;
    struct module_job *module_job;
    struct relabelling *relabelling;
};

/* coldboot.c */
void coldboot_load(struct ueventd *self);
void coldboot_start(struct ueventd *self);
void coldboot_requested(void *user, const struct caller *caller, const void *request);
void replay_requested(void *user, const struct caller *caller, const void *request);
/* A scan has ended, which served the first so many replay requests. */
void coldboot_scanned(struct ueventd *self, size_t replays);
/* Sets sys.usb.controller to the first of the boot, unless a script has chosen one. */
void coldboot_name_usb_controller(struct ueventd *self, const char *name);
/* Announces the end once nothing of the coldboot is left. */
void coldboot_go_on(struct ueventd *self);
bool coldboot_take_reply(struct ueventd *self, const struct reply *reply);

/* events.c */
void events_load(struct ueventd *self);
/* Begins to listen, once there is a rulebook, and scans. */
void events_start(struct ueventd *self);
void events_scan_soon(struct ueventd *self);
void events_unload(struct ueventd *self);

/* firmware.c */
void firmware_serve(struct ueventd *self, struct firmware_wish wish);
bool firmware_take_reply(struct ueventd *self, const struct reply *reply);
void firmware_unload(struct ueventd *self);

/* modalias.c */
void modalias_queue(struct ueventd *self, char **aliases, size_t count);
/* Starts on the next saved aliases, unless some are being loaded. */
void modalias_go_on(struct ueventd *self);
bool modalias_take_reply(struct ueventd *self, const struct reply *reply);
void modalias_unload(struct ueventd *self);

/* relabel.c */
void relabel_sysfs(struct ueventd *self);
void relabel_unload(struct ueventd *self);

/* ueventd.c: programs run through svcd. The first returns the request's id. The second appends
 * what a program that exited with 0 wrote, without blanks at its ends. */
uint64_t program_start(struct ueventd *self, ServiceDef *program, const char *cause);
int program_result(const struct reply *reply, struct buf *output, struct diag *diag);
