/* When requests are answered, what they report, and their limits. */
#include "fixture.h"
#include "props/private.h"
#include "props/props.h"
#include "svcd/svcd.h"

static void a_reply_waits_for_its_properties(UNUSED void **unused) {
    define("s", "");
    world->holds[PROCESS__PROPD] = true;
    uint64_t id = tell(PROCESS__TRIGGERD, "control { name: \"s\" }");
    restart_svcd();
    assert_int_equal(outcome(id), PENDING);
    release(PROCESS__PROPD);
    assert_int_equal(outcome(id), 0);
    assert_int_equal(props_get_int("init.svc_debug_pid.s", 0), FAKE_FIRST_PID);
    assert_int_equal(props_get_int("ro.boottime.s", 0), status_of("s")->first_started_at);
}

static void until_done_waits_for_the_program(UNUSED void **unused) {
    define("s", "");
    define("slow", "");
    define("noexec", "");
    assert_int_equal(call(0, "control { name: \"s\" until_done: true }"), 0);
    assert_int_equal(call(0, "control { verb: RESTART name: \"s\" until_done: true }"), PENDING);
    end_process("s", SIGKILL);
    assert_int_equal(call_outcome(), 0);
    assert_int_equal(status_of("s")->starts, 2);
    assert_int_equal(call(0, "control { verb: STOP name: \"s\" until_done: true }"), PENDING);
    end_process("s", SIGKILL);
    assert_int_equal(call_outcome(), 0);

    assert_int_equal(call(0, "control { name: \"noexec\" until_done: true }"), PENDING);
    end_process("noexec", EXIT_STATUS(127));
    assert_int_equal(call_outcome(), -EACCES);
    assert_int_equal(details_of("noexec")->history->failure->kind,
                     START_FAILURE__KIND__NOT_EXECUTABLE);

    assert_int_equal(call(0, "control { name: \"slow\" until_done: true }"), PENDING);
    pass_time(NS_PER_S);
    assert_int_equal(call_outcome(), PENDING);
}

static void exec_is_answered_at_its_exit(UNUSED void **unused) {
    props_private_set("x", "1");
    uint64_t id = tell(PROCESS__TRIGGERD, "run { wait: true want_output: true "
                                          "service { argv: \"/t\" argv: \"${x}\" } }");
    struct fake_process *process = fake_svcd_process_of("exec 1 (/t ${x})");
    assert_string_equal(process->arguments, "/t 1");
    fake_svcd_write(process, span_of("one "));
    settle();
    restart_svcd();
    assert_int_equal(outcome(id), PENDING);
    fake_svcd_write(process, span_of("two"));
    end_process(process->name, EXIT_STATUS(3));
    assert_int_equal(outcome(id), 0);
    assert_int_equal(last_reply()->wait_status, EXIT_STATUS(3));
    assert_string_equal(bytes_text(last_reply()->output), "one two");

    assert_int_equal(ask("run { literal: true service { argv: \"/t\" argv: \"$\" } }"), 0);
    control_class("STOP", "default");
    assert_int_equal(fake_svcd_process_of("exec 2 (/t $)")->kills, 1);
    end_process("exec 2 (/t $)", SIGKILL);
    assert_int_equal(ask("run { wait: true service { argv: \"/missing\" } }"), -ENOENT);
    assert_int_equal(ask("run { }"), -EINVAL);
    assert_int_equal(ask("status { }"), 0);
    assert_int_equal(last_reply()->n_services, 0);
    assert_heard("");
}

static void an_override_goes_to_the_end(UNUSED void **unused) {
    define("a", "disabled: true interfaces: \"aidl/old\"");
    define("b", "");
    define("a", "interfaces: \"aidl/new\"");
    restart_svcd();
    control_class("START", "c");
    assert_heard("b=running a=running");
    assert_int_equal(ask("control { verb: STOP name: \"aidl/old\" by_interface: true }"), -ENOENT);
    assert_int_equal(ask("control { verb: STOP name: \"aidl/new\" by_interface: true }"), 0);
    assert_heard("a=stopping");
}

static void reload(const char *name, const char *fields) {
    assert_int_equal(
        ask("define { reload: true services { name: \"%s\" classes: \"c\" %s } }", name, fields),
        0);
    restart_svcd();
}

static void a_changed_service_changes_at_its_next_start(UNUSED void **unused) {
    define("s", "sockets { name: \"old\" }");
    control("START", "s");
    reload("s", "argv: \"/bin/s\" line: 99 sockets { name: \"old\" }");
    assert_false(status_of("s")->changed);
    reload("s", "argv: \"/new\" oneshot: true");
    assert_true(status_of("s")->changed);
    assert_int_equal(fake_svcd->signals, 0);
    end_process("s", 0);
    assert_int_equal(fake_svcd->sockets_removed, 1);
    pass_time(6 * NS_PER_S);
    assert_string_equal(fake_svcd_process_of("s")->arguments, "/new");
    assert_false(status_of("s")->changed);
    end_process("s", 0);
    assert_heard("s=running s=restarting s=running s=stopped");
}

static void a_reload_mends_a_failed_start(UNUSED void **unused) {
    define("missing", "");
    control_class("START", "c");
    reload("missing", "argv: \"/found\"");
    control_class("START", "c");
    assert_heard("missing=running");
}

static void a_removed_service_runs_until_it_stops(UNUSED void **unused) {
    define("a", "");
    define("b", "");
    control_class("START", "c");
    end_process("b", 0);
    take_heard();
    assert_int_equal(ask("define { reload: true removed: \"a\" removed: \"b\" }"), 0);
    restart_svcd();
    assert_true(status_of("a")->removed);
    assert_int_equal(control("RESTART", "a"), -ENOENT);
    end_process("a", SIGSEGV);
    pass_time(9 * NS_PER_S);
    assert_heard("b=stopped a=stopped");
    assert_int_equal(control("START", "a"), -ENOENT);
}

static void exits_are_raised_only_where_wanted(UNUSED void **unused) {
    assert_int_equal(ask("define { report_exits: \"asked\" }"), 0);
    const char *const names[] = { "asked", "old", "plain" };
    for (size_t i = 0; i < ARRAY_LEN(names); i++) {
        define(names[i], i == 1 ? "oneshot: true legacy: true" : "oneshot: true");
        control("START", names[i]);
        take_heard();
        end_process(names[i], 0);
        const char *event = arena_format(&host.memory, "service-exited-%s", names[i]);
        assert_int_equal(strstr(take_heard(), event) != NULL, i < 2);
    }
}

static void failures_ask_for_the_reboot(UNUSED void **unused) {
    define("missing", "reboot_on_failure: \"reboot,a\"");
    define("s", "oneshot: true reboot_on_failure: \"reboot,b\"");
    control_class("START", "c");
    assert_non_null(strstr(take_heard(), "power { value: \"reboot,a\""));
    end_process("s", 0);
    assert_heard("s=stopped");
    control("START", "s");
    end_process("s", EXIT_STATUS(1));
    assert_non_null(strstr(take_heard(), "power { value: \"reboot,b\""));
}

static void explain_gives_the_causes(UNUSED void **unused) {
    define("s", "classes: \"never\" argv: \"/s\" argv: \"${unset}\"");
    ask("set_up_cgroups");
    control_class("START", "c");
    assert_string_equal(bytes_text(details_of("s")->cgroup), "/cgroups/uid_0/s.1");
    for (int i = 0; i < 7; i++) {
        pass_time(6 * NS_PER_S);
        end_process("s", EXIT_STATUS(i));
    }
    end_process("s", SIGSEGV);
    const ServiceDetails *details = details_of("s");
    assert_string_equal(bytes_text(details->history->started->request), "class_start c");
    assert_string_equal(bytes_text(details->classes[0]->started->by), "/init.rc:9");
    assert_null(details->classes[1]->started);
    assert_non_null(strstr(bytes_text(details->history->failure->text), "unset"));
    assert_int_equal(details->history->n_exits, 5);
    assert_string_equal(bytes_text(details->history->exits[4]->text), "SIGSEGV");
    assert_string_equal(bytes_text(status_of("s")->first_run->text), "exit 0");
    assert_int_equal(details->restart_at, status_of("s")->started_at + 5 * NS_PER_S);
    call(0, "control { verb: STOP name: \"s\" cause: \"forged\" }");
    details = details_of("s");
    assert_int_equal(details->history->disabled_by, SERVICE_HISTORY__DISABLED_BY__REQUEST);
    assert_string_equal(bytes_text(details->history->stopped->by), "pid 77, uid 0");
}

static void memory_limits_combine(UNUSED void **unused) {
    define("a", "memcg_limit_bytes { value: 300000 } memcg_limit_percent { value: 20 }");
    define("b", "memcg_limit_bytes { value: 5 } memcg_limit_property: \"limit\"");
    define("none", "memcg_limit_property: \"unset\"");
    props_private_set("limit", "8589934592");
    control_class("START", "c");
    assert_int_equal(fake_svcd_process_of("a")->memory_limit, 200000);
    assert_int_equal(fake_svcd_process_of("b")->memory_limit, 8589934592);
    assert_true(fake_svcd_process_of("none")->memory_limit < 0);
}

static void a_busy_cgroup_is_removed_later(UNUSED void **unused) {
    define("clingy", "oneshot: true");
    control("START", "clingy");
    end_process("clingy", 0);
    assert_int_equal(fake_svcd->cgroups_removed, 0);
    pass_time(NS_PER_S);
    pass_time(NS_PER_S);
    assert_int_equal(fake_svcd->cgroups_removed, 1);
}

static void press(unsigned key, bool down) {
    fake_svcd_set_key(key, down);
    settle();
}

static void a_chord_fires_once_for_each_press(UNUSED void **unused) {
    define("s", "oneshot: true disabled: true keycodes: 2 keycodes: 30");
    ask("watch_keychords");
    press(30, true);
    press(5, true);
    assert_heard("");
    press(2, true);
    end_process("s", 0);
    restart_svcd();
    press(5, false);
    assert_heard("s=running s=stopped");

    define("adbd", "");
    press(2, false);
    press(2, true);
    control("START", "adbd");
    assert_heard("adbd=running");
    press(2, false);
    press(2, true);
    assert_heard("s=running");
}

static void write_as(const char *service, const char *text) {
    fake_svcd_write(fake_svcd_process_of(service), span_of(text));
    settle();
}

static void logs_are_bounded_paged_and_followed(UNUSED void **unused) {
    props_private_set("ro.splitinit.capture", "1");
    define("noisy", "");
    define("quiet", "");
    control_class("START", "c");
    write_as("quiet", "hello\n");
    char line[201] = "";
    memset(line, 'x', sizeof(line) - 1);
    for (int i = 0; i < 1000; i++)
        write_as("noisy", line);
    restart_svcd();

    size_t kept = 0, pages = 0;
    const SvcdReply *page = NULL;
    do {
        assert_int_equal(call(0, "logs { from: %llu }", page ? page->next + 0ULL : 0), 0);
        page = last_reply();
        if (pages++ == 0)
            assert_string_equal(bytes_text(page->chunks[0]->text), "hello\n");
        for (size_t i = 0; i < page->n_chunks; i++)
            kept += page->chunks[i]->text.len;
    } while (page->more);
    assert_in_range(kept, 16 * 1024, 32 * 1024);
    assert_int_equal(page->chunks[page->n_chunks - 1]->offset, 999 * 200);

    assert_int_equal(call(0, "logs { name: \"quiet\" follow: true from: %llu }", page->next + 0ULL),
                     PENDING);
    write_as("noisy", line);
    assert_int_equal(call_outcome(), PENDING);
    write_as("quiet", "again");
    assert_int_equal(call_outcome(), 0);
    assert_string_equal(bytes_text(last_reply()->chunks[0]->text), "again");
    assert_int_equal(call(0, "logs { name: \"nobody\" }"), -ENOENT);
}

static void no_output_is_lost_while_the_fifos_are_reopened(UNUSED void **unused) {
    props_private_set("ro.splitinit.capture", "1");
    for (int i = 0; i < FAKE_PROCESSES - 2; i++)
        define(arena_format(&host.memory, "s%d", i), "");
    define("stays", "");
    define("ends", "oneshot: true");
    control_class("START", "c");
    fake_svcd_write(fake_svcd_process_of("ends"), span_of("last words\n"));
    post_exit("ends", 0);
    start_svcd();
    settle();
    write_as("stays", "still here\n");
    assert_int_equal(call(0, "logs {}"), 0);
    assert_int_equal(last_reply()->n_chunks, 2);
    assert_string_equal(bytes_text(last_reply()->chunks[0]->text), "last words\n");
    assert_string_equal(bytes_text(last_reply()->chunks[1]->text), "still here\n");
}

static void users_may_only_read_the_status(UNUSED void **unused) {
    define("s", "");
    const ProtobufCMessageDescriptor *type = &svcd_request__descriptor;
    for (unsigned i = 0; i < type->n_fields; i++) {
        const char *name = type->fields[i].name;
        bool allowed = text_equal(name, "ping") || text_equal(name, "status");
        assert_int_equal(call(1000, "%s", name), allowed ? 0 : -EACCES);
    }
    assert_int_equal(call(0, "child_exited { pid: 100 }"), -EACCES);
    assert_int_equal(call(0, "control { name: \"s\\000\" }"), -EINVAL);
    assert_int_equal(call(0, "control { name: \"s\" verb: 99 }"), -EINVAL);
    assert_int_equal(fake_svcd->launches, 0);
}

static void ueventd_stands_for_the_daemon(UNUSED void **unused) {
    define("ueventd", "critical: true");
    assert_int_equal(control("START", "ueventd"), 0);
    assert_int_equal(call(0, "control { name: \"ueventd\" until_done: true }"), 0);
    assert_int_equal(status_of("ueventd")->state, SERVICE_STATUS__STATE__RUNNING);
    control("STOP", "ueventd");
    assert_heard("ueventd=running ueventd=stopped");
    assert_int_equal(fake_svcd->launches + fake_svcd->signals, 0);
}

static void the_largest_class_lets_clients_in(UNUSED void **unused) {
    for (int first = 0; first < SERVICE_LIMIT; first += 1000) {
        OWNED(buf_clear) struct buf text = { 0 };
        for (int i = first; i < first + 1000; i++)
            buf_format(&text, "services { name: \"s%d\" argv: \"/s\" classes: \"c\" } ", i);
        assert_int_equal(ask("define { %s }", text.data), 0);
    }
    assert_int_equal(ask("define { services { name: \"more\" argv: \"/s\" } }"), -ENOSPC);
    assert_non_null(strstr(last_reason(), "limit of 20000 services"));

    uint64_t id = post(PROCESS__TRIGGERD, "control_class { name: \"c\" }");
    assert_int_equal(call(0, "control { name: \"s19999\" }"), 0);
    while (outcome(id) == PENDING)
        pass_time(NS_PER_MS);
    assert_int_equal(fake_svcd->launches, SERVICE_LIMIT);
    assert_in_range(status_of("s19999")->pid - FAKE_FIRST_PID, 1, 200);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        SVCD_TEST(a_reply_waits_for_its_properties),
        SVCD_TEST(until_done_waits_for_the_program),
        SVCD_TEST(exec_is_answered_at_its_exit),
        SVCD_TEST(an_override_goes_to_the_end),
        SVCD_TEST(a_changed_service_changes_at_its_next_start),
        SVCD_TEST(a_reload_mends_a_failed_start),
        SVCD_TEST(a_removed_service_runs_until_it_stops),
        SVCD_TEST(exits_are_raised_only_where_wanted),
        SVCD_TEST(failures_ask_for_the_reboot),
        SVCD_TEST(explain_gives_the_causes),
        SVCD_TEST(memory_limits_combine),
        SVCD_TEST(a_busy_cgroup_is_removed_later),
        SVCD_TEST(a_chord_fires_once_for_each_press),
        SVCD_TEST(logs_are_bounded_paged_and_followed),
        SVCD_TEST(no_output_is_lost_while_the_fifos_are_reopened),
        SVCD_TEST(users_may_only_read_the_status),
        SVCD_TEST(ueventd_stands_for_the_daemon),
        SVCD_TEST(the_largest_class_lets_clients_in),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
