/* firmware.c: the kernel's requests for firmware. None is saved: an open request shows in sysfs,
 * where the scan after a restart finds it. */
#include "base/clock.h"
#include "base/fd.h"
#include "base/folder.h"
#include "base/log.h"
#include "daemon/worker.h"
#include "props/props.h"
#include "state/crash_point.h"
#include "ueventd/effects.h"
#include "ueventd/ueventd.h"
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define LOOK_EVERY (100 * NS_PER_MS)
#define APEX_WAIT (60 * NS_PER_S)

struct firmware_request {
    struct ueventd *self;
    struct firmware_request *next;
    char *device, *name;
    const FirmwareHandler *handler;
    uint64_t handler_request; /* 0 unless the handler runs */
    uint64_t apex_deadline;   /* 0 until the handler has failed */
    bool waits_for_apexes, search_again;
    char *asked_again; /* the name in a later event for the same device */
    struct timer *timer;
};

static bool exists(const char *path) {
    OWNED(memory_drop) char *whole = must_format("%s%s", effect_root(), path);
    return access(whole, F_OK) == 0;
}

static int open_in(const char *folder, const char *name) {
    OWNED(memory_drop) char *path = must_format("%s%s%s", effect_root(), folder, name);
    OWNED(fd_drop) int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    struct stat info;
    return fd >= 0 && fstat(fd, &info) == 0 && S_ISREG(info.st_mode) ? fd_move(&fd) : -1;
}

static int find_firmware(const DeviceRules *rules, const char *name) {
    int fd = -1;
    for (size_t i = 0; fd < 0 && i < rules->n_firmware_folders; i++)
        fd = open_in(rules->firmware_folders[i], name);
    OWNED(arena_clear) struct arena arena = { 0 };
    const char *apexes = arena_format(&arena, "%s/apex", effect_root());
    for (char **apex = folder_list(AT_FDCWD, apexes, DT_DIR, &arena); fd < 0 && *apex; apex++)
        if (!strchr(*apex, '@'))
            fd = open_in(arena_format(&arena, "/apex/%s/etc/firmware/", *apex), name);
    return fd;
}

static int copy_all(int from, int to) {
    uint8_t chunk[16384];
    for (ssize_t got; (got = read(from, chunk, sizeof(chunk))) != 0;) {
        int r = got < 0 ? -errno : fd_write_all(to, (struct span){ chunk, (size_t)got });
        if (r < 0)
            return r;
    }
    return 0;
}

static int open_attribute(const struct firmware_request *request, const char *name) {
    OWNED(memory_drop)
    char *path = must_format("%s/sys%s/%s", effect_root(), request->device, name);
    return open(path, O_WRONLY | O_CLOEXEC | O_NOCTTY);
}

static void send_firmware(UNUSED struct job *job, void *user) {
    struct firmware_request *request = user;
    request->search_again = false;
    OWNED(fd_drop) int loading = open_attribute(request, "loading");
    OWNED(fd_drop) int data = loading < 0 ? -1 : open_attribute(request, "data");
    if (data < 0) {
        if (errno != ENOENT)
            log_error("can't answer the request for %s: %s", request->name, strerror(errno));
        return;
    }
    /* The marker is tested first, so that the last search comes after it has gone. */
    bool booting = exists("/dev/.booting");
    OWNED(fd_drop) int file = find_firmware(request->self->book.rules, request->name);
    if (file < 0 && booting) {
        request->search_again = true;
        return;
    }
    crash_point("before sending firmware");
    int r = file < 0 ? -ENOENT : fd_write_all(loading, span_of("1"));
    r = r < 0 ? r : copy_all(file, data);
    crash_point("before ending firmware");
    (void)fd_write_all(loading, span_of(r < 0 ? "-1" : "0"));
    if (file < 0)
        log_warning("the firmware %s is in none of the firmware_directories", request->name);
    else if (r < 0)
        log_error("can't send the firmware %s: %s", request->name, strerror(-r));
    else
        log_info("sent the firmware %s", request->name);
}

static void free_request(struct firmware_request *request) {
    timer_free(request->timer);
    free(request->device);
    free(request->name);
    free(request->asked_again);
    free(request);
}

static void on_searched(void *user) {
    struct firmware_request *request = user, **place = &request->self->firmware;
    if (request->search_again && !request->asked_again) {
        timer_set(request->timer, clock_now() + LOOK_EVERY);
        return;
    }
    while (*place != request)
        place = &(*place)->next;
    *place = request->next;
    if (request->asked_again)
        firmware_serve(request->self,
                       (struct firmware_wish){ request->device, request->asked_again });
    free_request(request);
}

static void search(struct firmware_request *request) {
    job_start(request->self->daemon, send_firmware, on_searched, request);
}

static void run_handler(struct firmware_request *request) {
    Variable name = VARIABLE__INIT, device = VARIABLE__INIT;
    name.name = "FIRMWARE";
    name.value = request->name;
    device.name = "DEVPATH";
    device.value = request->device;
    Variable *environment[] = { &name, &device };
    ServiceDef program = SERVICE_DEF__INIT;
    program.argv = request->handler->argv;
    program.n_argv = request->handler->n_argv;
    program.uid = request->handler->uid;
    program.gid = request->handler->gid;
    program.environment = environment;
    program.n_environment = ARRAY_LEN(environment);
    request->handler_request = program_start(request->self, &program, "external_firmware_handler");
}

static void on_timer(void *user) {
    struct firmware_request *request = user;
    bool activated = request->waits_for_apexes && props_equal("apexd.status", "activated");
    if (request->waits_for_apexes && !activated && clock_now() < request->apex_deadline) {
        timer_set(request->timer, clock_now() + LOOK_EVERY);
        return;
    }
    request->waits_for_apexes = false;
    if (activated)
        run_handler(request);
    else
        search(request);
}

bool firmware_take_reply(struct ueventd *self, const struct reply *reply) {
    struct firmware_request *request = self->firmware;
    while (request && !(request->handler_request && request->handler_request == reply->id))
        request = request->next;
    if (!request || reply->from != PROCESS__SVCD)
        return false;
    request->handler_request = 0;
    OWNED(buf_clear) struct buf name = { 0 };
    struct diag diag;
    int r = program_result(reply, &name, &diag);
    if (r < 0) {
        log_error("the handler for the firmware %s failed: %s", request->name, diag.text);
    } else if (!name.len || strstr(name.data, "..")) {
        log_error("the handler for the firmware %s gave the bad name '%s'", request->name,
                  buf_text(&name));
    } else {
        free(request->name);
        request->name = buf_take(&name);
    }
    /* The handler may be in an APEX. Without apexd, waiting would only use up the kernel's time. */
    if (r < 0 && !request->apex_deadline && exists("/system/bin/apexd")) {
        request->apex_deadline = clock_now() + APEX_WAIT;
        request->waits_for_apexes = true;
    }
    on_timer(request);
    return true;
}

void firmware_serve(struct ueventd *self, struct firmware_wish wish) {
    /* The scan and an event may tell of one request, or the driver may have asked anew. */
    for (struct firmware_request *open = self->firmware; open; open = open->next) {
        if (text_equal(open->device, wish.device)) {
            free(open->asked_again);
            open->asked_again = must_copy(wish.name);
            return;
        }
    }
    OWNED(memory_drop) char *in_sysfs = must_format("/sys%s/loading", wish.device);
    if (!exists(in_sysfs))
        return;
    struct firmware_request *request = must_alloc(sizeof(*request));
    *request = (struct firmware_request){ .self = self,
                                          .next = self->firmware,
                                          .device = must_copy(wish.device),
                                          .name = must_copy(wish.name),
                                          .timer = timer_new(self->daemon, on_timer, request) };
    self->firmware = request;
    const DeviceRules *rules = self->book.rules;
    for (size_t i = 0; !request->handler && i < rules->n_firmware_handlers; i++)
        if (pattern_matches(rules->firmware_handlers[i]->pattern, true, wish.device))
            request->handler = rules->firmware_handlers[i];
    if (request->handler)
        run_handler(request);
    else
        search(request);
}

void firmware_unload(struct ueventd *self) {
    for (struct firmware_request *request; (request = self->firmware);) {
        self->firmware = request->next;
        free_request(request);
    }
}
