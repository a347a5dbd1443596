/* The frame, under a daemon that counts. It borrows initd's messages: restart_daemon adds one, and
 * is answered at once, or with the name "later" by the next ping; status faults. */
#include "base/fd.h"
#include "proto/initd.pb-c.h"
#include "spine/host.h"
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

enum { KIND_ONE = 1, KIND_CALLER };

static uint64_t count_of(struct daemon *daemon) {
    size_t count;
    free(state_ids(daemon_state(daemon), KIND_ONE, &count));
    return count;
}

static void reply_with_count(struct daemon *daemon, const struct caller *caller) {
    InitdReply reply = INITD_REPLY__INIT;
    reply.boot_time = count_of(daemon);
    daemon_reply(daemon, caller, &reply);
}

static void add_one(void *self, const struct caller *caller, const void *request) {
    state_put_bytes(daemon_state(self), KIND_ONE, count_of(self), span_of(""));
    SavedCaller saved = caller_save(caller);
    if (((const InitdRequest *)request)->restart_daemon->name.len)
        state_put(daemon_state(self), KIND_CALLER, 0, &saved);
    else
        reply_with_count(self, caller);
}

static void answer_earlier(void *self, const struct caller *caller, UNUSED const void *request) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct caller earlier = caller_restore(
        state_get(daemon_state(self), KIND_CALLER, 0, &saved_caller__descriptor, &arena));
    reply_with_count(self, &earlier);
    daemon_reply(self, caller, NULL);
}

static void die(UNUSED void *self, UNUSED const struct caller *caller, UNUSED const void *request) {
    kill(getpid(), SIGKILL);
}

static int load(struct daemon *daemon, void **self, UNUSED struct diag *diag) {
    *self = daemon;
    return 0;
}

static const struct request_rule rules[] = {
    { INITD_REQUEST__BODY_RESTART_DAEMON, FROM_ROOT | FROM_SVCD, true, add_one },
    { INITD_REQUEST__BODY_PING, FROM_ANY_USER, false, answer_earlier },
    { INITD_REQUEST__BODY_STATUS, FROM_SVCD, false, die },
};
static const struct daemon_spec spec = { .process = PROCESS__INITD,
                                         .request_type = &initd_request__descriptor,
                                         .rules = rules,
                                         .n_rules = ARRAY_LEN(rules),
                                         .load = load };

static void ask(int fd, uint64_t id, InitdRequest__BodyCase what, const char *name) {
    Empty empty = EMPTY__INIT;
    RestartDaemon add = RESTART_DAEMON__INIT;
    add.name = bytes_of(name);
    InitdRequest request = INITD_REQUEST__INIT;
    request.body_case = what;
    if (what == INITD_REQUEST__BODY_RESTART_DAEMON)
        request.restart_daemon = &add;
    else
        request.ping = &empty;
    send_request(fd, id, &request);
}

/* The count in the reply, or its -errno. */
static int64_t answer(struct host *host, int fd) {
    host_run(host);
    const Packet *packet = host_receive(host, fd);
    if (!packet || packet->error)
        return packet ? -packet->error : -EAGAIN;
    const InitdReply *reply =
        message_unpack(&initd_reply__descriptor, bytes_span(packet->body), &host->memory);
    return (int64_t)reply->boot_time;
}

static int64_t add_as(struct host *host, uid_t uid, uint64_t id) {
    OWNED(fd_drop) int fd = host_connect(host, uid);
    ask(fd, id, INITD_REQUEST__BODY_RESTART_DAEMON, "");
    return answer(host, fd);
}

static void start_and_add(void *host) {
    host_restart(host);
    assert_int_equal(add_as(host, 0, 42), 1);
}

static void a_retry_takes_effect_once_wherever_the_daemon_died(UNUSED void **unused) {
    need_crash_points();
    uint32_t point = 1;
    for (bool died = true; died; point++) {
        OWNED(host_close) struct host host;
        host_open(&host, &spec);
        crash_at(point);
        died = !survives(start_and_add, &host);
        start_and_add(&host);
        assert_int_equal(add_as(&host, 0, 43), 2);
    }
    assert_true(point > 4);
}

static void a_late_reply_finds_a_client_that_has_reconnected(UNUSED void **unused) {
    OWNED(host_close) struct host host;
    host_open(&host, &spec);
    host_restart(&host);
    OWNED(fd_drop) int first = host_connect(&host, 0);
    ask(first, 5, INITD_REQUEST__BODY_RESTART_DAEMON, "later");
    assert_int_equal(answer(&host, first), -EAGAIN);
    ask(first, 6, INITD_REQUEST__BODY_PING, "");
    assert_int_equal(answer(&host, first), -EBUSY);

    host_restart(&host);
    OWNED(fd_drop) int second = host_connect(&host, 0);
    OWNED(fd_drop) int other = host_connect(&host, 1000);
    ask(second, 5, INITD_REQUEST__BODY_RESTART_DAEMON, "later");
    assert_int_equal(answer(&host, second), -EAGAIN);
    ask(other, 5, INITD_REQUEST__BODY_PING, "");
    assert_int_equal(answer(&host, second), 1);
    assert_int_equal(answer(&host, other), 0);
}

static void a_request_without_a_right_or_a_rule_is_refused(UNUSED void **unused) {
    OWNED(host_close) struct host host;
    host_open(&host, &spec);
    host_restart(&host);
    assert_int_equal(add_as(&host, 1000, 1), -EACCES);
    OWNED(fd_drop) int root = host_connect(&host, 0);
    ask(root, 1, INITD_REQUEST__BODY_STATUS, "");
    assert_int_equal(answer(&host, root), -EACCES);
    ask(root, 2, INITD_REQUEST__BODY__NOT_SET, "");
    assert_int_equal(answer(&host, root), -EOPNOTSUPP);
    assert_int_equal(send(root, "\xff", 1, 0), 1);
    assert_int_equal(answer(&host, root), -EBADMSG);
    ask(host.peers[PROCESS__PROPD], 1, INITD_REQUEST__BODY_RESTART_DAEMON, "");
    assert_int_equal(answer(&host, host.peers[PROCESS__PROPD]), -EACCES);
    assert_int_equal(count_of(host.daemon), 0);
}

static void start(void *host) {
    host_restart(host);
}

static void a_message_is_skipped_after_two_faults_but_not_after_kills(UNUSED void **unused) {
    OWNED(host_close) struct host host;
    host_open(&host, &spec);
    crash_at(0);
    ask(host.peers[PROCESS__SVCD], 1, INITD_REQUEST__BODY_STATUS, "");
    ask(host.peers[PROCESS__SVCD], 2, INITD_REQUEST__BODY_RESTART_DAEMON, "");
    for (int kills = 0; kills < 4; kills++)
        assert_false(survives(start, &host));
    host.setup.board->after_fault[PROCESS__INITD] = true;
    assert_false(survives(start, &host));
    host_restart(&host);
    assert_int_equal(answer(&host, host.peers[PROCESS__SVCD]), -ECANCELED);
    assert_int_equal(answer(&host, host.peers[PROCESS__SVCD]), 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_retry_takes_effect_once_wherever_the_daemon_died),
        cmocka_unit_test(a_late_reply_finds_a_client_that_has_reconnected),
        cmocka_unit_test(a_request_without_a_right_or_a_rule_is_refused),
        cmocka_unit_test(a_message_is_skipped_after_two_faults_but_not_after_kills),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
