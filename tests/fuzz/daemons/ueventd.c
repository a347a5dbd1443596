#include "ueventd/ueventd.h"
#include "base/fd.h"
#include "props/private.h"
#include "rig/rig.h"
#include "scratch/scratch.h"
#include "ueventd/fake_effects.h"
#include "ueventd/sysfs.h"
#include <sys/socket.h>
#include <sys/stat.h>

#define RULES_FILE "/system/etc/ueventd.rc"
#define DISK "/devices/platform/soc/disk"

static const char first_rules[] = "modalias_handling enabled\n"
                                  "firmware_directories /firmware/\n"
                                  "external_firmware_handler /devices/handled system /bin/handler\n"
                                  "subsystem input\n"
                                  "    devname uevent_devpath\n"
                                  "    dirname /dev/input\n"
                                  "driver cam\n"
                                  "    devname sys_name\n"
                                  "/dev/input/* 0660 root input\n"
                                  "/sys/devices/* enable 0660 root input\n";

static const char *const cmdlines[] = {
    "androidboot.boot_devices=soc androidboot.partition_map=vda,system",
    "androidboot.boot_part_uuid=12ab",
    "androidboot.boot_device=pci0/1",
    "",
};

static struct {
    int kernel, socket;
    bool rules_changed, booting;
    size_t effects;
} world;

static void build_machine(void) {
    mkdir("/tmp", 0755);
    scratch_begin();
    scratch_write(RULES_FILE, first_rules);
    sysfs_add("/devices/platform/soc", "bus/platform", "MODALIAS=of:a\n");
    sysfs_add(DISK, "bus/mmc", "");
    sysfs_add(DISK "/vda", "class/block", "MAJOR=8\nMINOR=0\nDEVNAME=vda\nPARTUUID=12ab\n");
    scratch_write("/sys" DISK "/vda/queue/zoned", "host-managed\n");
    scratch_write("/sys/devices/virtual/block/dm-0/dm/name", "../system\n");
    scratch_write("/sys/devices/cam/name", "front\n");
    scratch_write("/proc/sys/kernel/random/boot_id", "1-2\n");
    for (const char *const *file =
             (const char *const[]){ "/sys/devices/plain/loading", "/sys/devices/plain/data",
                                    "/sys/devices/handled/loading", "/sys/devices/handled/data",
                                    "/system/bin/apexd", "/firmware/a.bin",
                                    "/apex/com.one/etc/firmware/b.bin", NULL };
         *file; file++)
        scratch_write(*file, "x");
    scratch_write("/vendor/lib/modules/modules.dep", "b.ko:\n");
    scratch_write("/vendor/lib/modules/modules.alias", "alias usb:* b\n");
    scratch_write("/vendor/lib/modules/modules.options", "dyn_options b system /bin/options\n");
}

static void prepare(struct daemon_setup *setup) {
    static bool built;
    if (!built)
        build_machine();
    built = true;
    int fds[2];
    REQUIRE(socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0, fds) == 0, "socketpair: %m");
    memset(&world, 0, sizeof(world));
    world.kernel = fds[0];
    world.socket = setup->fds[FD_SPECIAL] = fds[1];
    setup->board->system = SYSTEM_DEVICE;
    fake_cmdline = cmdlines[0];
    fake_has_policy = false;
    props_private_begin();
}

static void finish(void) {
    fd_drop(&world.kernel);
    fd_drop(&world.socket);
    props_private_end();
    (void)diary_take();
    if (world.rules_changed)
        scratch_write(RULES_FILE, first_rules);
    if (world.booting)
        scratch_remove("/dev/.booting");
}

/* Disks and USB devices choose their own names, and those must not lead out of a folder. */
static bool check_effects(void) {
    OWNED(memory_drop) char *diary = must_copy(diary_take());
    for (char *rest = diary, *line; (line = strsep(&rest, "\n")) && rest; world.effects++) {
        transcript("    %s", line);
        REQUIRE(text_after(line, "chmod ") || text_after(line, "relabel ") ||
                    text_after(line, "insmod ") || !strstr(line, "/../"),
                "a path leaves its folder: %s", line);
    }
    return false;
}

static void add_key(struct buf *message, const char *key, const char *value) {
    buf_format(message, "%s%s", key, value);
    buf_add_byte(message, '\0');
}

static void run_uevent(UNUSED const struct verb *verb, void *message) {
    const UeventStep *step = message;
    OWNED(buf_clear) struct buf bytes = { 0 };
    if (step->from_user || step->overflow) {
        buf_add_text(&bytes, step->from_user ? FAKE_FORGED : FAKE_OVERFLOW);
    } else if (step->raw.len) {
        buf_add(&bytes, step->raw.data, step->raw.len);
    } else {
        buf_format(&bytes, "%s@", step->action);
        add_key(&bytes, "", step->path);
        add_key(&bytes, "ACTION=", step->action);
        add_key(&bytes, "DEVPATH=", step->path);
        add_key(&bytes, "SUBSYSTEM=", step->subsystem);
        for (size_t i = 0; i < step->n_variables; i++) {
            buf_add(&bytes, bytes_span(step->variables[i]).data, step->variables[i].len);
            buf_add_byte(&bytes, '\0');
        }
    }
    rig_remember();
    (void)send(world.kernel, bytes.data, bytes.len, 0);
    rig_settle();
    if (step->from_user)
        rig_require_unchanged("a message that is not the kernel's");
}

static void run_file(UNUSED const struct verb *verb, void *message) {
    OWNED(arena_clear) struct arena arena = { 0 };
    scratch_write_bytes(RULES_FILE, file_step_text(message, &arena), 0644);
    world.rules_changed = true;
}

/* The count's bits: 1, a policy is loaded; 2, the boot is under way; 4 and 8, the command line. */
static void run_machine(UNUSED const struct verb *verb, void *message) {
    uint32_t bits = ((const CountStep *)message)->count;
    fake_has_policy = bits & 1;
    if (bits & 2)
        scratch_write("/dev/.booting", "");
    else if (world.booting)
        scratch_remove("/dev/.booting");
    world.booting = bits & 2;
    fake_cmdline = cmdlines[bits / 4 % ARRAY_LEN(cmdlines)];
}

static void describe_effects(struct buf *out) {
    buf_format(out, " effects: %zu", world.effects);
}

static bool pass_runs(void) {
    return ((const struct ueventd *)daemon_self(rig_daemon()))->pass_runs;
}

static const struct subject subject = {
    .spec = &ueventd_spec,
    .verbs =
        (const struct verb[]){
            { "uevent", &uevent_step__descriptor, 24, run_uevent, 0, false },
            { "file", &file_step__descriptor, 1, run_file, 0, true },
            { "machine", &count_step__descriptor, 1, run_machine, 0, true },
            { "property", &property_step__descriptor, 1, run_property_step, 0, true },
            { 0 } },
    .words = (const char *const[]){ "add",
                                    "remove",
                                    "change",
                                    "bind",
                                    "unbind",
                                    "online",
                                    "move",
                                    "block",
                                    "input",
                                    "usb",
                                    "misc",
                                    "firmware",
                                    "/devices/plain",
                                    "/devices/handled",
                                    "/devices/cam",
                                    "MAJOR=1",
                                    "MINOR=2",
                                    "DEVNAME=a",
                                    "PARTNAME=../a",
                                    "DRIVER=cam",
                                    "FIRMWARE=a.bin",
                                    "MODALIAS=usb:1",
                                    "/../",
                                    "apexd.status",
                                    "activated",
                                    NULL },
    .prepare = prepare,
    .finish = finish,
    .play_peer = play_propd,
    .poll = check_effects,
    .describe_effects = describe_effects,
    .describes_only_the_start = pass_runs,
};

#define REQUESTS "ueventd/ueventd.c ueventd/coldboot.c"

const struct target targets[] = {
    RIG_TARGET("ueventd", "clients of ueventd's endpoint", REQUESTS, &subject, FOCUS_CLIENTS),
    RIG_TARGET("ueventd-links", "the four links into ueventd", REQUESTS, &subject, FOCUS_LINKS),
    RIG_TARGET("netlink", "the kernel's uevents",
               "ueventd/*.c common/uevent/naming.c "
               "common/uevent/uevent.c",
               &subject, FOCUS_OWN_VERBS),
    { 0 },
};
