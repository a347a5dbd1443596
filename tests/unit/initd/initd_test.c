#include "base/clock.h"
#include "base/fd.h"
#include "initd/fake_effects.h"
#include "pid1/initd.h"
#include "proto/svcd.pb-c.h"
#include "spine/host.h"
#include <errno.h>
#include <signal.h>
#include <sys/wait.h>

static struct host host;

static struct member *member(Process process) {
    return &((struct initd *)daemon_self(host.daemon))->members[process];
}

static void take_exits(void) {
    initd_take_signal(daemon_self(host.daemon), SIGCHLD);
    daemon_end_turn(host.daemon);
}

static void exits(pid_t pid, int wait_status) {
    fake_initd_exit(pid, wait_status);
    take_exits();
}

static void says_ready(Process process, pid_t pid) {
    DaemonReady ready = DAEMON_READY__INIT;
    ready.pid = pid;
    InitdRequest request = INITD_REQUEST__INIT;
    request.body_case = INITD_REQUEST__BODY_READY;
    request.ready = &ready;
    host_request(&host, process, &request);
}

static void time_passes(Process process) {
    assert_int_not_equal(member(process)->saved.due, 0);
    member_on_due(member(process));
    daemon_end_turn(host.daemon);
}

static int boot(UNUSED void **unused) {
    fake_initd = (struct fake_initd){ 0 };
    host_open(&host, &initd_spec);
    host_restart(&host);
    for (Process process = PROCESS__TRIGGERD; (int)process < PROCESS_COUNT; process++)
        says_ready(process, member(process)->saved.pid);
    return 0;
}

static int end(UNUSED void **unused) {
    host_close(&host);
    return 0;
}

static void kills_never_bring_back_off_and_faults_do(UNUSED void **unused) {
    const SavedProcess *propd = &member(PROCESS__PROPD)->saved;
    for (int i = 0; i < 10; i++)
        exits(propd->pid, SIGKILL);
    assert_int_equal(propd->starts, 11);
    assert_false(host.setup.board->after_fault[PROCESS__PROPD]);
    exits(propd->pid, SIGSEGV);
    exits(propd->pid, W_EXITCODE(1, 0));
    assert_int_equal(propd->starts, 13);
    assert_true(host.setup.board->after_fault[PROCESS__PROPD]);
    exits(propd->pid, SIGABRT);
    assert_int_equal(propd->pid, 0);
    time_passes(PROCESS__PROPD);
    assert_int_equal(propd->starts, 14);
    assert_string_equal(propd->last_exit, "SIGABRT");
}

static void a_failed_fork_is_tried_again(UNUSED void **unused) {
    fake_initd.fork_error = -EAGAIN;
    exits(member(PROCESS__SVCD)->saved.pid, SIGKILL);
    assert_int_equal(member(PROCESS__SVCD)->saved.pid, 0);
    fake_initd.fork_error = 0;
    time_passes(PROCESS__SVCD);
    assert_int_equal(member(PROCESS__SVCD)->saved.pid, fake_initd.last_pid);
}

static void a_zombie_stays_until_svcd_has_saved_its_exit(UNUSED void **unused) {
    uint64_t id;
    exits(5000, SIGSEGV);
    exits(5001, 0);
    const SvcdRequest *report = host_expect(&host, PROCESS__SVCD, &svcd_request__descriptor, &id);
    assert_int_equal(report->child_exited->pid, 5000);
    assert_int_equal(report->child_exited->wait_status, SIGSEGV);

    exits(member(PROCESS__SVCD)->saved.pid, SIGKILL);
    assert_int_equal(member(PROCESS__SVCD)->saved.starts, 2);
    host_restart(&host);
    assert_int_equal(fake_initd.n_zombies, 2);
    assert_null(host_receive(&host, host.peers[PROCESS__SVCD]));

    host_reply(&host, PROCESS__SVCD, id, 0);
    assert_int_equal(fake_initd.n_zombies, 1);
    report = host_expect(&host, PROCESS__SVCD, &svcd_request__descriptor, &id);
    assert_int_equal(report->child_exited->pid, 5001);
}

/* Up to the start of what follows the check. */
static int replace_svcd(const char *path) {
    RestartDaemon restart = RESTART_DAEMON__INIT;
    restart.name = bytes_of("svcd");
    restart.path = bytes_of(path);
    InitdRequest request = INITD_REQUEST__INIT;
    request.body_case = INITD_REQUEST__BODY_RESTART_DAEMON;
    request.restart_daemon = &restart;
    int client = host_connect(&host, 0);
    send_request(client, 0, &request);
    host_run(&host);
    take_exits();
    exits(fake_initd.last_check_pid, 0);
    return client;
}

static void a_binary_that_fails_the_check_never_runs(UNUSED void **unused) {
    pid_t old = member(PROCESS__SVCD)->saved.pid;
    OWNED(fd_drop) int client = replace_svcd("/bad");
    assert_int_equal(fake_initd.last_started_binary, 0);
    says_ready(PROCESS__SVCD, old);
    assert_null(host_receive(&host, client));
    says_ready(PROCESS__SVCD, fake_initd.last_pid);
    const Packet *reply = host_receive(&host, client);
    assert_non_null(strstr(bytes_text(reply->reason), "too new"));
}

static void a_binary_that_faults_later_gives_way_to_the_last_good_one(UNUSED void **unused) {
    const SavedProcess *svcd = &member(PROCESS__SVCD)->saved;
    OWNED(fd_drop) int client = replace_svcd("/new");
    says_ready(PROCESS__SVCD, svcd->pid);
    time_passes(PROCESS__SVCD);
    assert_int_equal(host_receive(&host, client)->error, 0);
    assert_string_equal(svcd->path, "/new");
    exits(svcd->pid, SIGSEGV);
    exits(svcd->pid, SIGSEGV);
    assert_int_not_equal(fake_initd.last_started_binary, 0);
    exits(svcd->pid, SIGSEGV);
    time_passes(PROCESS__SVCD);
    assert_int_equal(fake_initd.last_started_binary, 0);
    assert_string_equal(svcd->path, "");
}

static void the_deadline_ends_the_system(UNUSED void **unused) {
    Ending ending = ENDING__INIT;
    ending.deadline = clock_now() + 1000 * NS_PER_S;
    InitdRequest request = INITD_REQUEST__INIT;
    request.body_case = INITD_REQUEST__BODY_BEGIN_SHUTDOWN;
    request.begin_shutdown = &ending;
    host_request(&host, PROCESS__TRIGGERD, &request);
    assert_int_equal(fake_initd.endings, 0);
    ending.deadline = 1;
    host_request(&host, PROCESS__TRIGGERD, &request);
    assert_int_equal(fake_initd.endings, 1);
}

int main(void) {
#define BOOTED(test) cmocka_unit_test_setup_teardown(test, boot, end)
    const struct CMUnitTest tests[] = {
        BOOTED(kills_never_bring_back_off_and_faults_do),
        BOOTED(a_failed_fork_is_tried_again),
        BOOTED(a_zombie_stays_until_svcd_has_saved_its_exit),
        BOOTED(a_binary_that_fails_the_check_never_runs),
        BOOTED(a_binary_that_faults_later_gives_way_to_the_last_good_one),
        BOOTED(the_deadline_ends_the_system),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
