/* The state machine, through requests. svcd is restarted after every step. */
#include "base/number.h"
#include "fixture.h"
#include "props/private.h"
#include "props/props.h"
#include <ctype.h>
#include <stdlib.h>

struct story {
    const char *options, *steps, *heard;
};

/* A verb; "class:" and a verb; "exit" or "crash"; "+" and milliseconds. */
static void take_step(const char *step) {
    uint64_t ms;
    if (text_after(step, "class:"))
        control_class(text_after(step, "class:"), "c");
    else if (isupper((unsigned char)*step))
        control(step, "s");
    else if (*step == '+' && parse_uint(step + 1, UINT32_MAX, &ms) == 0)
        pass_time(ms * NS_PER_MS);
    else
        end_process("s", text_equal(step, "exit") ? 0 : SIGKILL);
}

static void check_stories(const struct story *stories, size_t count) {
    for (const struct story *story = stories; story < stories + count; story++) {
        tear_down(NULL);
        set_up(NULL);
        define("s", story->options);
        for (char *rest = arena_copy(&host.memory, story->steps), *step;
             (step = strsep(&rest, " "));) {
            take_step(step);
            restart_svcd();
        }
        OWNED(buf_clear) struct buf heard = { 0 };
        for (const char *at = take_heard(); *at; at++) {
            at += text_after(at, "s=") ? 2 : 0;
            buf_add_byte(&heard, *at);
        }
        if (!text_equal(buf_text(&heard), story->heard))
            fail_msg("{%s} %s: got '%s', not '%s'", story->options, story->steps, buf_text(&heard),
                     story->heard);
        assert_int_equal(fake_svcd->stray_signals, 0);
    }
}

#define DISABLED "disabled: true"
#define ONESHOT "oneshot: true"

static void requests_in_each_state(UNUSED void **unused) {
    static const struct story stories[] = {
        { "", "START START class:START ENABLE", "running" },
        { DISABLED, "START crash +5001", "running restarting running" },
        { "", "START STOP START crash +5001", "running stopping restarting running" },
        { "", "START crash START", "running restarting running" },
        { "", "START crash class:START", "running restarting running" },
        { DISABLED, "class:START", "" },
        { "", "START STOP class:START crash +9000", "running stopping stopped" },
        { "", "STOP class:START", "stopped" },
        { "", "START STOP STOP crash", "running stopping stopping stopped" },
        { "", "START crash STOP +9000 class:START", "running restarting stopped" },
        { "", "class:RESET class:START", "stopped running" },
        { DISABLED, "class:RESET class:START", "stopped" },
        { "", "START STOP class:RESET crash class:START", "running stopping stopping stopped" },
        { "", "START crash class:RESET +9000", "running restarting stopped" },
        { DISABLED, "RESTART", "running" },
        { DISABLED, "class:RESTART", "running" },
        { DISABLED, "class:RESTART_ENABLED", "" },
        { "", "class:RESTART_ENABLED", "running" },
        { "", "START STOP RESTART crash +5001", "running stopping stopping restarting running" },
        { "", "START crash RESTART RESTART_IF_RUNNING ENABLE", "running restarting" },
        { "", "RESTART_IF_RUNNING ENABLE", "" },
        { "", "START RESTART_IF_RUNNING crash", "running stopping restarting" },
        { "", "START STOP ENABLE crash", "running stopping restarting" },
        { ONESHOT, "START STOP ENABLE crash", "running stopping stopped" },
        { ONESHOT, "START STOP class:START ENABLE crash", "running stopping restarting" },
        { ONESHOT, "START STOP START crash +5001 exit",
          "running stopping restarting running stopped" },
    };
    check_stories(stories, ARRAY_LEN(stories));
}

static void sequences(UNUSED void **unused) {
    static const struct story stories[] = {
        { "", "class:START class:STOP crash class:START", "running stopping stopped" },
        { "", "class:START class:STOP crash class:START ENABLE",
          "running stopping stopped running" },
        { "", "class:START class:RESET crash class:START", "running stopping stopped running" },
        { DISABLED, "ENABLE", "" },
        { DISABLED, "class:START ENABLE", "running" },
        { DISABLED, "class:START STOP ENABLE", "stopped" },
        { DISABLED, "START class:RESET crash class:START", "running stopping stopped" },
        { ONESHOT, "class:START exit class:START", "running stopped" },
        { ONESHOT, "class:START exit START", "running stopped running" },
        { ONESHOT, "START RESTART crash +5001 exit +9000",
          "running stopping restarting running stopped" },
        { "", "START ONESHOT_ON exit", "running stopped" },
        { ONESHOT, "START ONESHOT_OFF exit", "running restarting" },
        { "", "EXEC_START exit START exit", "running stopped running stopped" },
        { "argv: \"/missing\"", "START class:START", "" },
        { "refusal: \"/init.rc:2: unknown user\"", "START class:START", "" },
    };
    check_stories(stories, ARRAY_LEN(stories));
}

#define PERIOD(seconds) "restart_period_s { value: " #seconds " } "

static void restart_times(UNUSED void **unused) {
    static const struct story stories[] = {
        { "", "START +2000 exit +2990", "running restarting" },
        { "", "START +2000 exit +3010", "running restarting running" },
        { "", "START +60000 crash", "running restarting running" },
        { "", "START +1000 RESTART crash +3990", "running stopping restarting" },
        { PERIOD(1), "START +200 crash +790", "running restarting" },
        { PERIOD(1), "START +200 crash +810", "running restarting running" },
        { PERIOD(0), "START crash +90", "running restarting" },
        { PERIOD(0), "START crash +110", "running restarting running" },
        { PERIOD(30), "START +10000 crash +19990", "running restarting" },
        { PERIOD(20) "timeout_period_s: 2", "START +1990", "running" },
        { PERIOD(20) "timeout_period_s: 2", "START +2010 crash +17980",
          "running stopping restarting" },
        { PERIOD(20) "timeout_period_s: 2", "START +2010 crash +18000",
          "running stopping restarting running" },
        { ONESHOT " timeout_period_s: 2", "START +2010 crash +60000", "running stopping stopped" },
    };
    check_stories(stories, ARRAY_LEN(stories));
}

static void gentle_kill_gives_200_ms(UNUSED void **unused) {
    define("s", "gentle_kill: true");
    control("START", "s");
    const struct fake_process *process = fake_svcd_process_of("s");
    control("STOP", "s");
    assert_int_equal(process->last_signal, SIGTERM);
    pass_time(150 * NS_PER_MS);
    control("STOP", "s");
    restart_svcd();
    assert_int_equal(process->kills, 0);
    pass_time(60 * NS_PER_MS);
    assert_int_equal(process->kills, 1);
}

#define REBOOT(target) "end_system { reboot: true target: \"" target "\" }"

/* Returns whether the last crash, and no earlier one, ended the system. */
static bool crashes_escalate(const char *options, const unsigned *seconds, size_t count) {
    define("s", arena_format(&host.memory, "critical: true " PERIOD(1) "%s", options));
    control("START", "s");
    for (size_t i = 0; i < count; i++) {
        assert_null(strstr(world->heard, "end_system"));
        pass_time(seconds[i] * NS_PER_S - world->elapsed);
        end_process("s", 0);
        restart_svcd();
    }
    return strstr(world->heard, "end_system") != NULL;
}

#define WINDOW "critical_window_minutes: 4 "
static const unsigned five_in_window[] = { 600, 660, 720, 780, 810 };
static const unsigned spread_out[] = { 600, 780, 810, 828, 846, 852 };

static void fifth_exit_in_the_window_reboots(UNUSED void **unused) {
    props_private_set("sys.boot_completed", "1");
    assert_true(crashes_escalate(WINDOW, five_in_window, 5));
    assert_non_null(strstr(world->heard, REBOOT("bootloader")));
}

static void the_window_does_not_slide(UNUSED void **unused) {
    props_private_set("sys.boot_completed", "1");
    assert_false(crashes_escalate(WINDOW, spread_out, 6));
    assert_int_equal(details_of("s")->crash_count, 2);
}

static void time_is_no_excuse_before_boot_completes(UNUSED void **unused) {
    assert_true(crashes_escalate(WINDOW "legacy: true", spread_out, 5));
    assert_non_null(strstr(world->heard, REBOOT("recovery")));
}

static void the_option_names_the_target(UNUSED void **unused) {
    props_private_set("ro.boot.init_fatal_reboot_target", "fastboot");
    props_private_set("ro.boot.init_fatal_panic", "true");
    assert_true(crashes_escalate("critical_target: \"mine\"", five_in_window, 5));
    assert_non_null(strstr(world->heard, "target: \"mine\" panic: true"));
}

static void no_fatal_pardons(UNUSED void **unused) {
    props_private_set("init.svc_debug.no_fatal.s", "true");
    assert_false(crashes_escalate(WINDOW, five_in_window, 5));
}

static void requested_exits_are_no_crashes(UNUSED void **unused) {
    define("s", "critical: true");
    for (int i = 0; i < 6; i++) {
        control("START", "s");
        control(i % 2 ? "RESTART" : "STOP", "s");
        control("START", "s");
        end_process("s", SIGKILL);
    }
    assert_int_equal(details_of("s")->crash_count, 0);
}

static void a_late_service_that_keeps_crashing_is_named(UNUSED void **unused) {
    ask("apexes_ready");
    define("s", "");
    for (int i = 0; i < 5; i++) {
        assert_false(props_get_bool("sys.init.updatable_crashing", false));
        control("START", "s");
        end_process("s", SIGSEGV);
    }
    assert_true(props_equal("sys.init.updatable_crashing", "1"));
    assert_true(props_equal("sys.init.updatable_crashing_process_name", "s"));
}

static void only_its_own_service_waits_for_onrestart(UNUSED void **unused) {
    define("a", PERIOD(1) "onrestart { words: \"trigger\" words: \"x\" }");
    define("b", PERIOD(1));
    control_class("START", "c");
    pass_time(2 * NS_PER_S);
    take_heard();
    world->holds[PROCESS__TRIGGERD] = true;
    end_process("a", 0);
    assert_heard("onrestart { service: \"a\" commands { words: \"trigger\" words: \"x\" } }");
    end_process("b", 0);
    restart_svcd();
    assert_heard("b=restarting b=running");
    assert_true(details_of("a")->in_onrestart);
    release(PROCESS__TRIGGERD);
    assert_heard("a=restarting a=running");
    control("STOP", "a");
    end_process("a", SIGKILL);
    assert_heard("a=stopping a=stopped");
}

static void updatable_services_wait_for_apexes(UNUSED void **unused) {
    define("a", "updatable: true");
    define("b", "updatable: true");
    assert_int_equal(control("EXEC_START", "a"), -EAGAIN);
    assert_false(details_of("a")->deferred);
    assert_int_equal(control("START", "b"), -EAGAIN);
    control_class("START", "c");
    control("STOP", "b");
    restart_svcd();
    assert_int_equal(ask("apexes_ready"), 0);
    assert_heard("b=stopped b=running a=running");
}

static void a_shortage_brings_retries(UNUSED void **unused) {
    define("s", "");
    define("once", "");
    fake_svcd->launch_error = -EAGAIN;
    assert_int_equal(control("START", "s"), -EAGAIN);
    assert_int_equal(control("EXEC_START", "once"), -EAGAIN);
    assert_int_equal(details_of("s")->history->failure->kind, START_FAILURE__KIND__NO_RESOURCES);
    pass_time(1100 * NS_PER_MS);
    fake_svcd->launch_error = 0;
    pass_time(1100 * NS_PER_MS);
    assert_heard("s=restarting s=running");
    assert_null(details_of("s")->history->failure);
}

static void shutdown_spares_and_waits(UNUSED void **unused) {
    define("first", "reboot_on_failure: \"reboot\"");
    define("logd", "");
    define("second", "");
    define("waiting", "");
    define("vital", "shutdown_critical: true disabled: true");
    control_class("START", "c");
    end_process("waiting", 0);
    ask("begin_shutdown");
    take_heard();
    assert_int_equal(outcome(tell(PROCESS__PROPD, "control { name: \"vital\" }")), -ESHUTDOWN);
    assert_int_equal(outcome(tell(PROCESS__PROPD, "control { verb: STOP name: \"logd\" }")), 0);
    pass_time(9 * NS_PER_S);
    assert_heard("");

    uint64_t id = tell(PROCESS__TRIGGERD, "stop_all { kill_at: %llu }",
                       (unsigned long long)clock_now() + 3 * NS_PER_S);
    assert_heard("waiting=stopped second=stopping first=stopping vital=running");
    end_process("second", SIGTERM);
    restart_svcd();
    assert_int_equal(fake_svcd_process_of("first")->last_signal, SIGTERM);
    pass_time(3010 * NS_PER_MS);
    assert_int_equal(fake_svcd_process_of("first")->last_signal, SIGKILL);
    assert_int_equal(outcome(id), PENDING);
    end_process("first", SIGKILL);
    assert_int_equal(outcome(id), 0);
    assert_heard("second=stopped first=stopped");

    id = tell(PROCESS__TRIGGERD, "stop_all { spared_too: true }");
    assert_heard("vital=stopping logd=stopping");
    pass_time(2010 * NS_PER_MS);
    assert_int_equal(outcome(id), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        SVCD_TEST(requests_in_each_state),
        SVCD_TEST(sequences),
        SVCD_TEST(restart_times),
        SVCD_TEST(gentle_kill_gives_200_ms),
        SVCD_TEST(fifth_exit_in_the_window_reboots),
        SVCD_TEST(the_window_does_not_slide),
        SVCD_TEST(time_is_no_excuse_before_boot_completes),
        SVCD_TEST(the_option_names_the_target),
        SVCD_TEST(no_fatal_pardons),
        SVCD_TEST(requested_exits_are_no_crashes),
        SVCD_TEST(a_late_service_that_keeps_crashing_is_named),
        SVCD_TEST(only_its_own_service_waits_for_onrestart),
        SVCD_TEST(updatable_services_wait_for_apexes),
        SVCD_TEST(a_shortage_brings_retries),
        SVCD_TEST(shutdown_spares_and_waits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
