#include "base/fd.h"
#include "fixture.h"
#include <fcntl.h>
#include <unistd.h>

#define CONTEXTS "/system/etc/selinux/plat_property_contexts"

static void assert_refused(uid_t uid, const char *name, const char *value, int error,
                           const char *reason) {
    assert_int_equal(set_as(uid, name, value), error);
    assert_contains(rig.reason, reason);
}

static void a_refusal_names_its_rule(UNUSED void **state) {
    put_file(CONTEXTS, "lamp.mode u:lamp exact enum off on");
    restart();
    assert_refused(ROOT, "a..b", "1", -EINVAL, "two dots");
    assert_refused(ROOT, "a", arena_format(&rig.arena, "%100s", ""), -EINVAL,
                   "100 bytes, and the limit is 91");
    assert_refused(ROOT, "a", "\xff", -EINVAL, "not UTF-8");
    assert_refused(ROOT, "lamp.mode", "dim", -EINVAL, "'enum off on'");
    assert_int_equal(set_as(ROOT, "lamp.mode", ""), 0);
    assert_int_equal(set_as(ROOT, "ro.a", ""), 0);
    assert_refused(ROOT, "ro.a", "", -EROFS, "only once");
    PropdRequest *hidden = set_request("a", "1");
    hidden->set->name = (ProtobufCBinaryData){ 3, (uint8_t *)"a\0b" };
    assert_int_equal(link_call(PROCESS__SVCD, hidden), -EINVAL);
    assert_string_equal(get("a"), "(unset)");
}

static void without_a_policy_users_need_a_grant(UNUSED void **state) {
    put_file("/vendor/etc/property_grants", "lamp.* shell 10001\nfan. radio\nbell shell\nbad\n");
    restart();
    fake_propd_remove_file("/vendor/etc/property_grants");
    restart();
    assert_int_equal(set_as(SYSTEM, "a", "1"), 0);
    assert_int_equal(set_as(4321, "debug.a", "1"), 0);
    assert_int_equal(set_as(SHELL, "lamp.a", "1"), 0);
    assert_int_equal(set_as(10001, "lamp.b", "1"), 0);
    assert_int_equal(set_as(1001, "fan.speed", "1"), 0);
    assert_int_equal(set_as(SHELL, "bell", "1"), 0);
    assert_refused(SHELL, "bells", "1", -EACCES, "uid 2000 may set only debug.*");
    assert_int_equal(set_as(SHELL, "fan.speed", "2"), -EACCES);
    assert_int_equal(set_as(SHELL, "debugger", "1"), -EACCES);
    assert_int_equal(set_as(SHELL, "sys.powerctl", "reboot"), -EACCES);
    assert_int_equal(set_as(SHELL, "selinux.restorecon_recursive", "/"), -EACCES);
    assert_string_equal(triggerd_news(), "");
}

/* Returns what svcd was asked, after answering it with this error. */
static const ControlService *answer_as_svcd(int error) {
    settle();
    const Packet *packet = link_take(PROCESS__SVCD);
    if (!packet)
        return NULL;
    link_send_reply(PROCESS__SVCD, packet->id, error, error ? "no such service" : "");
    settle();
    return ((SvcdRequest *)message_unpack(&svcd_request__descriptor, bytes_span(packet->body),
                                          &rig.arena))
        ->control;
}

static int control_as(uid_t uid, const char *name, const char *service) {
    int fd = client_send(uid, set_request(name, service));
    bool forwarded = answer_as_svcd(0);
    int result = client_answer(fd);
    assert_int_equal(forwarded, result == 0);
    return result;
}

static void each_control_action_reaches_svcd(UNUSED void **state) {
    static const struct {
        const char *action;
        ControlService__Verb verb;
    } cases[] = {
        { "start", CONTROL_SERVICE__VERB__START },
        { "stop", CONTROL_SERVICE__VERB__STOP },
        { "restart", CONTROL_SERVICE__VERB__RESTART },
        { "oneshot_on", CONTROL_SERVICE__VERB__ONESHOT_ON },
        { "oneshot_off", CONTROL_SERVICE__VERB__ONESHOT_OFF },
        { "sigstop_on", CONTROL_SERVICE__VERB__SIGSTOP_ON },
        { "sigstop_off", CONTROL_SERVICE__VERB__SIGSTOP_OFF },
    };
    restart();
    for (size_t i = 0; i < 2 * ARRAY_LEN(cases); i++) {
        const char *name =
            arena_format(&rig.arena, "ctl.%s%s", i % 2 ? "interface_" : "", cases[i / 2].action);
        assert_int_equal(control_as(SHELL, name, "lampd"), -EACCES);
        int fd = client_send(SYSTEM, set_request(name, "lampd"));
        settle();
        assert_int_equal(client_answer(fd), NO_ANSWER);
        const ControlService *control = answer_as_svcd(-ENOENT);
        assert_int_equal(control->verb, cases[i / 2].verb);
        assert_int_equal(control->by_interface, i % 2);
        assert_string_equal(bytes_text(control->name), "lampd");
        assert_contains(bytes_text(control->cause), "from pid 80 (tester), uid 1000");
        assert_int_equal(client_answer(fd), -ENOENT);
        assert_string_equal(rig.reason, "no such service");
        assert_string_equal(get(name), "(unset)");
    }
    assert_refused(ROOT, "ctl.dance", "lampd", -EINVAL, "no action");
    assert_refused(ROOT, "ctl.start", arena_format(&rig.arena, "%5000s", ""), -EINVAL, "limit");
}

static void apex_actions_reach_triggerd(UNUSED void **state) {
    restart();
    assert_int_equal(set_as(SHELL, "ctl.apex_unload", "m"), -EACCES);
    int fd = client_send(ROOT, set_request("ctl.apex_unload", "m"));
    settle();
    const Packet *packet = link_take(PROCESS__TRIGGERD);
    const TriggerdRequest *request =
        message_unpack(&triggerd_request__descriptor, bytes_span(packet->body), &rig.arena);
    assert_true(request->apex->unload);
    assert_string_equal(bytes_text(request->apex->module), "m");
    link_send_reply(PROCESS__TRIGGERD, packet->id, 0, "");
    settle();
    assert_int_equal(client_answer(fd), 0);
}

static void assert_control_permissions(void) {
    assert_int_equal(control_as(SHELL, "ctl.start", "lampd"), 0);
    assert_int_equal(control_as(SHELL, "ctl.stop", "lampd"), 0);
    assert_int_equal(control_as(SHELL, "ctl.restart", "lampd"), 0);
    assert_int_equal(control_as(SHELL, "ctl.oneshot_on", "lampd"), -EACCES);
    assert_int_equal(control_as(SHELL, "ctl.interface_start", "lampd"), -EACCES);
    assert_int_equal(control_as(SHELL, "ctl.start", "lampd2"), -EACCES);
    assert_int_equal(control_as(SHELL, "ctl.restart", "fand"), 0);
    assert_int_equal(control_as(SHELL, "ctl.stop", "fand"), -EACCES);
    assert_contains(rig.reason, "ctl.stop$fand");
}

static void grants_give_control_by_either_name(UNUSED void **state) {
    put_file("/system/etc/property_grants", "ctl.lampd shell\nctl.restart$fand shell");
    restart();
    assert_control_permissions();
}

static void under_a_policy_it_alone_decides(UNUSED void **state) {
    static const char *const allowed[] = { "u:r:app u:lamp", "u:r:vendor_init:s0 u:vendor", NULL };
    put_file(CONTEXTS,
             "lamp. u:lamp\nctl.lampd u:lamp exact\nctl.restart$fand u:lamp\nv. u:vendor");
    put_file("/system/build.prop", "lamp.a=system");
    put_file("/vendor/build.prop", "lamp.a=vendor\nv.a=vendor");
    fake_propd.allowed = allowed;
    fake_propd.peer_context = "u:r:app";
    restart();
    assert_string_equal(get("lamp.a"), "system");
    assert_string_equal(get("v.a"), "vendor");
    assert_control_permissions();
    assert_int_equal(set_as(SHELL, "lamp.a", "1"), 0);
    assert_refused(ROOT, "debug.a", "1", -EACCES, "SELinux doesn't let u:r:app set debug.a");
    PropdRequest *as_vendor = set_request("v.a", "2");
    as_vendor->set->source_context = bytes_of("u:r:vendor_init:s0");
    int fd = client_send(ROOT, as_vendor);
    assert_int_equal(link_call(PROCESS__TRIGGERD, as_vendor), 0);
    assert_int_equal(client_answer(fd), -EACCES);
    as_vendor->set->name = bytes_of("lamp.a");
    assert_int_equal(link_call(PROCESS__TRIGGERD, as_vendor), -EACCES);
    fake_propd.peer_context = NULL;
    assert_refused(ROOT, "lamp.a", "1", -EACCES, "no SELinux context");
}

static void powerctl_is_passed_on_and_raises_no_event(UNUSED void **state) {
    restart();
    watch("sys.powerctl");
    assert_refused(ROOT, "sys.powerctl", "reboot,userspace", -EINVAL, "not supported");
    assert_refused(ROOT, "sys.powerctl", "reboot,userspace,why", -EINVAL, "not supported");
    assert_int_equal(set_as(ROOT, "sys.powerctl", "rebooot"), 0);
    assert_string_equal(get("sys.powerctl"), "(unset)");
    assert_int_equal(set_as(ROOT, "sys.powerctl", "reboot,recovery"), 0);
    assert_string_equal(triggerd_news(), "power:reboot,recovery");
    assert_string_equal(get("sys.powerctl"), "reboot,recovery");
}

static uint64_t await(const char *name, const char *value) {
    PropdRequest *request = request_of(PROPD_REQUEST__BODY_AWAIT);
    request->await->name = bytes_of(name);
    request->await->value = bytes_of(value);
    uint64_t id = link_send_request(PROCESS__TRIGGERD, request);
    settle();
    return id;
}

static void shutdown_ends_reports_awaits_and_control(UNUSED void **state) {
    restart();
    watch("a");
    await("b", "1");
    link_send_request(PROCESS__TRIGGERD, request_of(PROPD_REQUEST__BODY_BEGIN_SHUTDOWN));
    settle();
    assert_string_equal(triggerd_news(), arena_format(&rig.arena, "answer:%d answer:0", ESHUTDOWN));
    restart();
    assert_int_equal(set_as(ROOT, "a", "1"), 0);
    assert_int_equal(set_as(ROOT, "ctl.stop", "lampd"), 0);
    assert_refused(ROOT, "ctl.start", "lampd", -ESHUTDOWN, "shutting down");
    assert_null(link_take(PROCESS__SVCD));
    assert_string_equal(triggerd_news(), "");
}

static void reports_watched_names_and_ends_awaits(UNUSED void **state) {
    restart();
    watch("a");
    await("a", "2");
    restart();
    const char *const sets[] = { "a", "1", "b", "1", "a", "2", "a..", "3", "a", "2", NULL };
    assert_int_equal(link_call(PROCESS__SVCD, set_many_request(sets)), -EINVAL);
    assert_string_equal(triggerd_news(), "1:a=1 2:a=2 answer:0 3:a=2");
    assert_int_equal(rig.board->changes_reported, 3);
    assert_int_equal(link_answer(PROCESS__TRIGGERD, await("b", "1")), 0);
}

static void a_full_queue_refuses_only_clients_events(UNUSED void **state) {
    restart();
    watch("a");
    watch("awaited");
    await("awaited", "1");
    rig.board->events_waiting = EVENT_BACKLOG_LIMIT - 1;
    assert_int_equal(set_as(ROOT, "a", "1"), 0);
    assert_refused(ROOT, "a", "2", -ENOBUFS, "limit of 100000 waiting events");
    assert_string_equal(get("a"), "1");
    assert_int_equal(set_as(ROOT, "unwatched", "1"), 0);
    assert_int_equal(set_as(ROOT, "awaited", "1"), 0);
    assert_int_equal(set_as(ROOT, "sys.powerctl", "shutdown"), 0);
    assert_int_equal(link_call(PROCESS__SVCD, set_request("a", "3")), 0);
    assert_string_equal(triggerd_news(), "1:a=1 2:awaited=1 answer:0 power:shutdown 3:a=3");
    rig.board->changes_taken = 3;
    assert_int_equal(set_as(ROOT, "a", "4"), 0);
}

static void users_cant_fill_the_store(UNUSED void **state) {
    int result = 0;
    restart();
    for (int i = 0; result == 0; i++)
        result = set_as(SHELL, arena_format(&rig.arena, "debug.%d.%060000d", i, 0), "1");
    assert_int_equal(result, -ENOSPC);
    assert_contains(rig.reason, "90% full");
    assert_int_equal(link_call(PROCESS__SVCD, set_request("init.svc.a", "running")), 0);
}

static void relabels_before_storing_the_path(UNUSED void **state) {
    static const char name[] = "selinux.restorecon_recursive";
    restart();
    watch(name);
    int first = client_send(ROOT, set_request(name, "/data/a"));
    turn();
    assert_int_equal(client_answer(first), 0);
    assert_string_equal(get(name), "(unset)");
    assert_int_equal(set_as(ROOT, name, "/data/b"), 0);
    assert_string_equal(buf_text(&fake_propd.relabelled), "/data/a\n/data/b\n");
    assert_string_equal(triggerd_news(),
                        arena_format(&rig.arena, "1:%s=/data/a 2:%s=/data/b", name, name));
}

static const char *setter_of(const char *name) {
    PropdRequest *request = request_of(PROPD_REQUEST__BODY_EXPLAIN);
    request->explain->name = bytes_of(name);
    if (link_call(PROCESS__TRIGGERD, request) < 0)
        return rig.reason;
    return bytes_text(
        ((PropdReply *)message_unpack(&propd_reply__descriptor, rig.body, &rig.arena))->setter);
}

static void explains_who_set_it(UNUSED void **state) {
    put_file("/vendor/build.prop", "\nfile=1");
    restart();
    PropdRequest *request = set_request("rc", "1");
    request->set->origin =
        &(Origin){ PROTOBUF_C_MESSAGE_INIT(&origin__descriptor), bytes_of("/init.rc"), 12 };
    assert_int_equal(link_call(PROCESS__TRIGGERD, request), 0);
    request->set->name = bytes_of("debug.client");
    int fd = client_send(SHELL, request);
    assert_int_equal(link_call(PROCESS__SVCD, set_request("daemon", "1")), 0);
    assert_int_equal(client_answer(fd), 0);
    restart();
    assert_string_equal(setter_of("file"), "/vendor/build.prop:2");
    assert_string_equal(setter_of("rc"), "/init.rc:12");
    assert_string_equal(setter_of("debug.client"), "pid 80 (tester), uid 2000");
    assert_string_equal(setter_of("daemon"), "svcd");
    assert_string_equal(setter_of("none"), "none has never been set");
}

static void write_in(struct scratch folder, const char *name, const char *text) {
    OWNED(fd_drop) int fd = openat(folder.fd, name, O_WRONLY | O_CREAT, 0600);
    assert_int_equal(fd_write_all(fd, (struct span){ (uint8_t *)text, strlen(text) + 1 }), 0);
}

static void boots_from_the_bootloader_and_then_the_files(UNUSED void **state) {
    static const char given[] = "ro.boot.a=given\0plain=given\0ctl.start=x";
    OWNED(scratch_remove) struct scratch tree = scratch_new();
    write_in(tree, "a", "tree");
    write_in(tree, "b", "tree,1");
    write_in(tree, "name", "android");
    fake_propd_put_file("/splitinit/boot-props", (struct span){ (uint8_t *)given, sizeof(given) });
    fake_propd.device_tree = tree.path;
    fake_propd.cmdline =
        "quiet androidboot.b=line androidboot.hardware=\"h w\" androidboot.hardware=2";
    fake_propd.bootconfig = "androidboot.hardware = \"config\"\nandroidboot.pins = \"4\", \"7\"";
    put_file("/init.rc", "");
    put_file("/default.prop", "ro.boot.a=file\nplain=file\nimport /${ro.boot.pins}.prop");
    put_file("/4,7.prop", "imported=1");
    rig.board->system = SYSTEM_DEVICE;
    restart();
    assert_string_equal(get("ro.boot.a"), "given");
    assert_string_equal(get("plain"), "given");
    assert_string_equal(get("ctl.start"), "(unset)");
    assert_string_equal(get("ro.boot.b"), "tree.1");
    assert_string_equal(get("ro.boot.name"), "(unset)");
    assert_string_equal(get("ro.hardware"), "h w");
    assert_string_equal(get("imported"), "1");
    assert_string_equal(get("ro.property_service.version"), "2");
    /* In a sandbox, the kernel's settings are the host's. */
    reboot_system();
    assert_string_equal(get("ro.hardware"), "unknown");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        PROPD_TEST(a_refusal_names_its_rule),
        PROPD_TEST(without_a_policy_users_need_a_grant),
        PROPD_TEST(each_control_action_reaches_svcd),
        PROPD_TEST(apex_actions_reach_triggerd),
        PROPD_TEST(grants_give_control_by_either_name),
        PROPD_TEST(under_a_policy_it_alone_decides),
        PROPD_TEST(powerctl_is_passed_on_and_raises_no_event),
        PROPD_TEST(shutdown_ends_reports_awaits_and_control),
        PROPD_TEST(reports_watched_names_and_ends_awaits),
        PROPD_TEST(a_full_queue_refuses_only_clients_events),
        PROPD_TEST(users_cant_fill_the_store),
        PROPD_TEST(relabels_before_storing_the_path),
        PROPD_TEST(explains_who_set_it),
        PROPD_TEST(boots_from_the_bootloader_and_then_the_files),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
