/* propd killed at each crash point in turn. */
#include "fixture.h"
#include "state/crash_point.h"
#include <sys/wait.h>
#include <unistd.h>

/* Serves what waits on the links, in a process that dies at that point. False if it got through. */
static bool serve_until(uint32_t point) {
#ifndef SPLITINIT_CRASH_POINTS
    print_message("needs a build with SPLITINIT_CRASH_POINTS\n");
    skip();
#endif
    stop();
    pid_t child = fork();
    if (child == 0) {
        crash_point_arm(&rig.board->crash_points_passed[PROCESS__PROPD], point);
        restart();
        settle();
        _exit(0);
    }
    int status;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(status == 0 || (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL));
    restart();
    settle();
    return status != 0;
}

static void start_over(void) {
    rig_teardown(NULL);
    rig_setup(NULL);
}

static void each_set_counts_once(UNUSED void **state) {
    const char *const sets[] = { "a", "1", "ro.b", "1", "a", "2", NULL };
    uint32_t point = 1;
    for (bool killed = true; killed; point++, start_over()) {
        restart();
        watch("a");
        watch("ro.b");
        uint64_t many = link_send_request(PROCESS__SVCD, set_many_request(sets));
        uint64_t one = link_send_request(PROCESS__SVCD, set_request("ro.c", "1"));
        link_send_request(PROCESS__SVCD, set_request("sys.powerctl", "shutdown"));
        killed = serve_until(point);
        assert_string_equal(triggerd_news(), "1:a=1 2:ro.b=1 3:a=2 power:shutdown");
        assert_int_equal(link_answer(PROCESS__SVCD, many), 0);
        assert_int_equal(link_answer(PROCESS__SVCD, one), 0);
        assert_string_equal(get("a"), "2");
        assert_string_equal(get("ro.b"), "1");
        assert_string_equal(get("ro.c"), "1");
        assert_int_equal(rig.board->changes_reported, 3);
    }
    assert_true(point > 30);
}

static void the_boot_and_the_persistent_load_count_once(UNUSED void **state) {
    uint32_t point = 1;
    for (bool killed = true; killed; point++, start_over()) {
        put_file("/system/build.prop", "ro.a=1");
        put_file(FAKE_PERSIST_PATH, "\x0A\x0E\x0A\x09persist.a\x12\x01x");
        PropdRequest *request = request_of(PROPD_REQUEST__BODY_WATCH);
        ARENA_PUSH(&rig.arena, request->watch->names, request->watch->n_names,
                   bytes_of("persist.a"));
        link_send_request(PROCESS__TRIGGERD, request);
        link_send_request(PROCESS__TRIGGERD, request_of(PROPD_REQUEST__BODY_LOAD_PERSISTENT));
        link_send_request(PROCESS__TRIGGERD, set_request("persist.a", "y"));
        killed = serve_until(point);
        assert_string_equal(triggerd_news(),
                            "answer:0 1:persist.a=x answer:0 2:persist.a=y answer:0");
        assert_string_equal(get("ro.a"), "1");
        assert_string_equal(get("persist.a"), "y");
        assert_string_equal(get("ro.persistent_properties.ready"), "true");
    }
    assert_true(point > 30);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        PROPD_TEST(each_set_counts_once),
        PROPD_TEST(the_boot_and_the_persistent_load_count_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
