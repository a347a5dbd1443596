/* The whole daemon, against a sysfs in a folder. */
#include "base/fd.h"
#include "daemon/worker.h"
#include "fake_effects.h"
#include "proto/propd.pb-c.h"
#include "proto/triggerd.pb-c.h"
#include "scratch/testing.h"
#include "spine/host.h"
#include "sysfs.h"
#include "ueventd/ueventd.h"
#include <event2/event.h>
#include <sys/socket.h>

#define NULL_DEVICE "/devices/virtual/mem/null"
#define DM "/devices/virtual/block/dm-0"
#define FIRMWARE "/devices/soc/wifi/firmware/w.bin"

static struct host host;
static int kernel = -1;

static int set_up(void **state) {
    int pair[2];
    scratch_set_up(state);
    host_open(&host, &ueventd_spec);
    host.setup.board->system = SYSTEM_DEVICE;
    assert_int_equal(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, pair), 0);
    host.setup.fds[FD_SPECIAL] = pair[0];
    kernel = pair[1];
    fake_has_policy = false;
    host_restart(&host);
    return 0;
}

static int tear_down(void **state) {
    host_close(&host);
    fd_drop(&kernel);
    return scratch_tear_down(state);
}

static void send_text(const char *lines) {
    OWNED(memory_drop) char *message = must_copy(lines);
    for (char *end = message; (end = strchr(end, '\n'));)
        *end++ = '\0';
    assert_int_equal(send(kernel, message, strlen(lines) + 1, 0), strlen(lines) + 1);
}

static void queue_event(const char *action, const char *path, const char *subsystem,
                        const char *keys) {
    send_text(arena_format(&host.memory, "%s@%s\nACTION=%s\nDEVPATH=%s\nSUBSYSTEM=%s\n%s", action,
                           path, action, path, subsystem, keys));
}

static void event(const char *action, const char *path, const char *subsystem, const char *keys) {
    queue_event(action, path, subsystem, keys);
    host_run(&host);
}

/* What triggerd has got since the last call: events by name, and "reply". */
static const char *raised(void) {
    const char *text = "";
    for (const Packet *packet; (packet = host_receive(&host, host.peers[PROCESS__TRIGGERD]));) {
        const TriggerdRequest *request =
            message_unpack(&triggerd_request__descriptor, bytes_span(packet->body), &host.memory);
        text = arena_format(&host.memory, "%s%s\n", text,
                            packet->is_reply ? "reply" : bytes_text(request->trigger->name));
    }
    return text;
}

static void ask_for_coldboot(void) {
    Coldboot coldboot = COLDBOOT__INIT;
    UeventdRequest request = UEVENTD_REQUEST__INIT;
    request.body_case = UEVENTD_REQUEST__BODY_COLDBOOT;
    request.coldboot = &coldboot;
    host_request(&host, PROCESS__TRIGGERD, &request);
}

static void store_property(const char *name, const char *value) {
    uint64_t id = 0;
    PropdRequest *request = host_expect(&host, PROCESS__PROPD, &propd_request__descriptor, &id);
    assert_string_equal(bytes_text(request->set->name), name);
    assert_string_equal(bytes_text(request->set->value), value);
    host_reply(&host, PROCESS__PROPD, id, 0);
}

static void store_done_property(void) {
    store_property("ro.cold_boot_done", "true");
}

static void boot(const char *rules) {
    scratch_write("/system/etc/ueventd.rc", rules);
    ask_for_coldboot();
    store_done_property();
}

static void boot_quietly(const char *rules) {
    boot(rules);
    raised();
    diary_take();
}

static void answer_program(const char *program, int wait_status, const char *output) {
    Packet packet = PACKET__INIT;
    SvcdRequest *request =
        host_expect(&host, PROCESS__SVCD, &svcd_request__descriptor, &packet.reply_to);
    const ServiceDef *service = request->run->service;
    assert_string_equal(service->argv[0], program);
    diary_add("run as %u", service->uid);
    for (size_t i = 0; i < service->n_environment; i++)
        diary_add("%s=%s", service->environment[i]->name, service->environment[i]->value);

    SvcdReply reply = SVCD_REPLY__INIT;
    reply.wait_status = wait_status;
    reply.output = bytes_of(output);
    OWNED(buf_clear) struct buf body = { 0 };
    OWNED(buf_clear) struct buf bytes = { 0 };
    message_pack(&reply, &body);
    packet.id = ++host.last_id;
    packet.is_reply = true;
    packet.body = bytes_of_span(buf_span(&body));
    message_pack(&packet, &bytes);
    assert_int_equal(fd_write_all(host.peers[PROCESS__SVCD], buf_span(&bytes)), 0);
    host_run(&host);
}

static void a_sandbox_is_left_alone(UNUSED void **state) {
    host.setup.board->system = SYSTEM_SANDBOX;
    sysfs_add(NULL_DEVICE, "class/mem", "MAJOR=1\nMINOR=3\n");
    boot("/sys/* uevent 0666 root root\n");
    event("add", NULL_DEVICE, "mem", "MAJOR=1\nMINOR=3");
    assert_diary("");
    assert_string_equal(raised(), "reply\n");
}

static void coldboot_applies_the_rules(UNUSED void **state) {
    sysfs_add(NULL_DEVICE, "class/mem", "MAJOR=1\nMINOR=3\n");
    sysfs_add("/devices/card/controlC0", "class/sound", "MAJOR=116\nMINOR=0\nDEVNAME=snd/x\n");
    sysfs_add("/devices/pci0000:00/0:1/block/vda/vda1", "class/block",
              "MAJOR=254\nMINOR=1\nPARTNAME=misc\n");
    sysfs_add("/devices/soc/red", "class/leds", "");
    sysfs_add("/devices/virtual/misc/ashmem", "class/misc", "MAJOR=10\nMINOR=9\nDEVNAME=ashmem\n");
    scratch_write("/proc/sys/kernel/random/boot_id", "-id\n");
    boot(
        "/dev/null 0600 system system\n/dev/nu* 0666 root root\n"
        "/dev/block/*/by-name/misc 0660 root system no_fnm_pathname\n"
        "subsystem sound\n devname uevent_devpath\n dirname /dev/snd\n"
        "/sys/class/leds/* brightness 0664 system system\n/sys/devices/soc/* max 0444 root root\n");
    assert_diary("mknod /dev/snd/controlC0 c 116:0 600 0:0\n"
                 "mknod /dev/block/vda1 b 254:1 660 0:1000\n"
                 "link /dev/block/pci/pci0000:00/0:1/vda1\n"
                 "link /dev/block/pci/pci0000:00/0:1/by-name/misc\n"
                 "mknod /dev/null c 1:3 666 0:0\n"
                 "mknod /dev/ashmem c 10:9 600 0:0\nmknod /dev/ashmem-id c 10:9 600 0:0\n"
                 "chmod /sys/devices/soc/red/brightness 664 1000:1000\n"
                 "chmod /sys/devices/soc/red/max 444 0:0\n");
    assert_string_equal(raised(), "device-added-/dev/snd/controlC0\ndevice-added-/dev/block/vda1\n"
                                  "device-added-/dev/null\ndevice-added-/dev/ashmem\n"
                                  "device-added-/dev/ashmem-id\nreply\n");
    ask_for_coldboot();
    assert_diary("");
    assert_string_equal(raised(), "reply\n");
}

static void the_reply_survives_a_restart(UNUSED void **state) {
    ask_for_coldboot();
    host_restart(&host);
    assert_string_equal(raised(), "");
    store_done_property();
    assert_string_equal(raised(), "reply\n");
    assert_null(host_receive(&host, host.peers[PROCESS__PROPD]));
}

static void names_a_usb_controller_at_coldboot(UNUSED void **state) {
    sysfs_add("/devices/soc/udc/fe980000.usb", "class/udc", "");
    ask_for_coldboot();
    store_property("sys.usb.controller", "fe980000.usb");
    store_done_property();
}

static void names_only_the_first_late_usb_controller(UNUSED void **state) {
    boot_quietly("");
    event("add", "/devices/soc/udc/first", "udc", "");
    store_property("sys.usb.controller", "first");
    host_restart(&host);
    event("add", "/devices/soc/udc/second", "udc", "");
    assert_null(host_receive(&host, host.peers[PROCESS__PROPD]));
}

static void hotplug_and_bad_messages(UNUSED void **state) {
    boot_quietly("/sys/devices/virtual/mem/* power 0660 root system\n");
    send_text(FAKE_FORGED);
    send_text("ACTION=add\nDEVPATH=/devices/../x\nMAJOR=1\nMINOR=1");
    send_text("nonsense");
    event("add", NULL_DEVICE, "mem", "MAJOR=1\nMINOR=3");
    event("online", NULL_DEVICE, "mem", "");
    event("remove", NULL_DEVICE, "mem", "MAJOR=1\nMINOR=3");
    assert_diary("chmod /sys" NULL_DEVICE "/power 660 0:1000\nmknod /dev/null c 1:3 600 0:0\n"
                 "chmod /sys" NULL_DEVICE "/power 660 0:1000\nremove /dev/null\n");
    assert_string_equal(raised(), "device-added-/dev/null\ndevice-removed-/dev/null\n");
}

static void a_restart_finds_only_what_changed(UNUSED void **state) {
    sysfs_add(NULL_DEVICE, "class/mem", "MAJOR=1\nMINOR=3\n");
    sysfs_add("/devices/soc/red", "class/leds", "");
    sysfs_add("/devices/old", "class/misc", "MAJOR=10\nMINOR=1\n");
    boot_quietly("/dev/new 0644 root root\n/sys/class/leds/* brightness 0664 root root\n");

    scratch_write("/system/etc/ueventd.rc", "/dev/new 0777 root root\n");
    sysfs_remove("/devices/old");
    sysfs_add("/devices/new", "class/misc", "MAJOR=10\nMINOR=2\n");
    host_restart(&host);
    assert_diary("remove /dev/old\nmknod /dev/new c 10:2 644 0:0\n");
    assert_string_equal(raised(), "device-removed-/dev/old\ndevice-added-/dev/new\n");
    event("add", "/devices/new", "misc", "MAJOR=10\nMINOR=2");
    host_restart(&host);
    assert_string_equal(raised(), "");
}

/* Both events are gone from the socket, and the device from sysfs. */
static void a_batch_in_hand_is_handled_again(UNUSED void **state) {
    boot_quietly("");
    queue_event("add", "/devices/brief", "misc", "MAJOR=10\nMINOR=1");
    queue_event("remove", "/devices/brief", "misc", "MAJOR=10\nMINOR=1");
    char message[1];
    while (recv(host.setup.fds[FD_SPECIAL], message, 1, MSG_PEEK) > 0)
        event_base_loop(daemon_loop(host.daemon), EVLOOP_ONCE);
    host_restart(&host);
    assert_string_equal(raised(), "device-added-/dev/brief\ndevice-removed-/dev/brief\n");
}

static void an_overflow_keeps_a_reused_name(UNUSED void **state) {
    sysfs_add("/devices/port1/ttyUSB0", "class/tty", "MAJOR=188\nMINOR=0\n");
    boot_quietly("");
    sysfs_remove("/devices/port1");
    sysfs_add("/devices/port2/ttyUSB0", "class/tty", "MAJOR=188\nMINOR=0\n");
    send_text(FAKE_OVERFLOW);
    event("add", "/devices/port2/ttyUSB0", "tty", "MAJOR=188\nMINOR=0");
    assert_diary("mknod /dev/ttyUSB0 c 188:0 600 0:0\nremove /dev/ttyUSB0\n"
                 "mknod /dev/ttyUSB0 c 188:0 600 0:0\n");
}

static void a_replay_makes_everything_again(UNUSED void **state) {
    sysfs_add(NULL_DEVICE, "class/mem", "MAJOR=1\nMINOR=3\n");
    boot_quietly("");
    Empty empty = EMPTY__INIT;
    UeventdRequest request = UEVENTD_REQUEST__INIT;
    request.body_case = UEVENTD_REQUEST__BODY_REPLAY;
    request.replay = &empty;
    host_request(&host, PROCESS__TRIGGERD, &request);
    assert_diary("mknod /dev/null c 1:3 600 0:0\n");
    assert_string_equal(raised(), "reply\n");
}

static void mapper_links_follow_the_name(UNUSED void **state) {
    boot_quietly("");
    event("add", DM, "block", "MAJOR=253\nMINOR=0");
    scratch_write("/sys" DM "/dm/name", "one\n");
    event("change", DM, "block", "MAJOR=253\nMINOR=0");
    scratch_write("/sys" DM "/dm/name", "two\n");
    event("change", DM, "block", "MAJOR=253\nMINOR=0");
    sysfs_remove(DM);
    event("remove", DM, "block", "MAJOR=253\nMINOR=0");
    assert_diary("mknod /dev/block/dm-0 b 253:0 600 0:0\nlink /dev/block/mapper/one\n"
                 "unlink /dev/block/mapper/one\nlink /dev/block/mapper/two\n"
                 "unlink /dev/block/mapper/two\nremove /dev/block/dm-0\n");
}

static void a_driver_has_its_node_while_bound(UNUSED void **state) {
    sysfs_add("/devices/soc/hub/uio/uio0", "class/uio", "MAJOR=240\nMINOR=0\nDEVNAME=uio0\n");
    sysfs_add_link("/devices/soc/hub/uio/uio0", "device", "/devices/soc/hub");
    scratch_write("/sys/devices/soc/hub/uio/uio0/name", "sensors\n");
    boot_quietly(
        "driver hubdrv\n devname sys_name\n dirname /dev/hub\n/dev/hub/* 0660 root system\n");
    event("bind", "/devices/soc/hub", "platform", "DRIVER=other");
    assert_diary("");
    sysfs_add_link("/devices/soc/hub", "driver", "/bus/platform/drivers/hubdrv");
    event("bind", "/devices/soc/hub", "platform", "DRIVER=hubdrv");
    host_restart(&host);
    assert_diary("mknod /dev/hub/sensors c 240:0 660 0:1000\n");
    event("unbind", "/devices/soc/hub", "platform", "");
    assert_diary("remove /dev/hub/sensors\n");
}

static void open_firmware_request(void) {
    sysfs_add(FIRMWARE, "class/firmware", "FIRMWARE=w.bin\n");
    scratch_write("/sys" FIRMWARE "/loading", "");
    scratch_write("/sys" FIRMWARE "/data", "");
}

static void ask_for_firmware(void) {
    open_firmware_request();
    event("add", FIRMWARE, "firmware", "FIRMWARE=w.bin");
}

static void assert_firmware(const char *loading, const char *data) {
    assert_string_equal(scratch_read("/sys" FIRMWARE "/loading"), loading);
    assert_string_equal(scratch_read("/sys" FIRMWARE "/data"), data);
}

static void firmware_is_searched_in_order(UNUSED void **state) {
    boot_quietly("firmware_directories /first/ /second/\n");
    scratch_write("/apex/wifi@1/etc/firmware/w.bin", "versioned");
    ask_for_firmware();
    assert_firmware("-1", "");
    scratch_write("/apex/wifi/etc/firmware/w.bin", "apex");
    ask_for_firmware();
    assert_firmware("10", "apex");
    scratch_write("/second/w.bin", "second");
    open_firmware_request();
    host_restart(&host);
    assert_firmware("10", "second");
}

static void firmware_is_awaited_while_booting(UNUSED void **state) {
    boot_quietly("firmware_directories /first/\n");
    scratch_write("/dev/.booting", "");
    ask_for_firmware();
    event("add", NULL_DEVICE, "mem", "MAJOR=1\nMINOR=3");
    assert_diary("mknod /dev/null c 1:3 600 0:0\n");
    assert_firmware("", "");
    scratch_write("/staged/w.bin", "late");
    scratch_link("/first", "staged");
    while (((struct ueventd *)daemon_self(host.daemon))->firmware)
        event_base_loop(daemon_loop(host.daemon), EVLOOP_ONCE);
    assert_firmware("10", "late");
}

static void a_handler_picks_the_firmware(UNUSED void **state) {
    boot_quietly(
        "firmware_directories /fw/\nexternal_firmware_handler /devices/*/w.bin system /h\n");
    scratch_write("/fw/w.bin", "usual");
    scratch_write("/fw/b.bin", "picked");
    ask_for_firmware();
    answer_program("/h", 0, " b.bin\n");
    assert_diary("run as 1000\nFIRMWARE=w.bin\nDEVPATH=" FIRMWARE "\n");
    assert_firmware("10", "picked");
    ask_for_firmware();
    answer_program("/h", 0, "../fw/b.bin");
    assert_firmware("10", "usual");
    ask_for_firmware();
    answer_program("/h", 1 << 8, "b.bin");
    assert_firmware("10", "usual");
}

static void coldboot_waits_for_modules(UNUSED void **state) {
    sysfs_add("/devices/card", "bus/pci", "MODALIAS=pci:v1d2\n");
    scratch_write("/vendor/lib/modules/modules.dep", "card.ko:\n");
    scratch_write("/vendor/lib/modules/modules.alias", "alias pci:v1* card\n");
    scratch_write("/vendor/lib/modules/modules.options", "dyn_options card system /opts\n");
    scratch_write("/system/etc/ueventd.rc", "modalias_handling enabled\n");
    ask_for_coldboot();
    assert_non_null(host_receive(&host, host.peers[PROCESS__SVCD]));
    host_restart(&host);
    diary_take(); /* unlike a kill, a restart in a test lets the thread finish */
    assert_null(host_receive(&host, host.peers[PROCESS__PROPD]));
    answer_program("/opts", 0, "speed=2\n");
    assert_diary("run as 1000\ninsmod card.ko [speed=2]\n");
    store_done_property();
    host_restart(&host);
    assert_null(host_receive(&host, host.peers[PROCESS__SVCD]));
}

static void sysfs_is_relabelled_under_a_policy(UNUSED void **state) {
    fake_has_policy = true;
    scratch_write("/sys/devices/soc/x", "");
    boot("parallel_restorecon enabled\n");
    assert_diary("relabel /sys\nrelabel /sys/devices\nrelabel -R /sys/devices/soc\n");
    event("change", "/devices/soc", "platform", "");
    assert_diary("relabel -R /sys/devices/soc\n");
}

#define daemon_test(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        daemon_test(a_sandbox_is_left_alone),
        daemon_test(coldboot_applies_the_rules),
        daemon_test(the_reply_survives_a_restart),
        daemon_test(names_a_usb_controller_at_coldboot),
        daemon_test(names_only_the_first_late_usb_controller),
        daemon_test(hotplug_and_bad_messages),
        daemon_test(a_restart_finds_only_what_changed),
        daemon_test(a_batch_in_hand_is_handled_again),
        daemon_test(an_overflow_keeps_a_reused_name),
        daemon_test(a_replay_makes_everything_again),
        daemon_test(mapper_links_follow_the_name),
        daemon_test(a_driver_has_its_node_while_bound),
        daemon_test(firmware_is_searched_in_order),
        daemon_test(firmware_is_awaited_while_booting),
        daemon_test(a_handler_picks_the_firmware),
        daemon_test(coldboot_waits_for_modules),
        daemon_test(sysfs_is_relabelled_under_a_policy),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
