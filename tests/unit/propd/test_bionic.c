#include "fixture.h"
#include "propd/bionic_request.h"
#include <sys/socket.h>
#include <unistd.h>

enum { CLOSED = -1, OPEN = -2 };

static int connect_as(uid_t uid) {
    int pair[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pair), 0);
    propd_add_bionic_client(daemon_self(rig.daemon), pair[0], &(struct caller){ .uid = uid });
    return pair[1];
}

static void put(int fd, const void *bytes, size_t len) {
    assert_int_equal(send(fd, bytes, len, MSG_NOSIGNAL), len);
    settle();
}

static void put_word(int fd, uint32_t word) {
    put(fd, &word, sizeof(word));
}

static int code_of(int fd) {
    uint32_t code;
    settle();
    ssize_t len = recv(fd, &code, sizeof(code), 0);
    if (len < 0 && errno == EAGAIN)
        return OPEN;
    close(fd);
    return len == sizeof(code) ? (int)code : CLOSED;
}

static int send_set(uid_t uid, const char *name, const char *value) {
    int fd = connect_as(uid);
    put_word(fd, 0x00020001);
    put_word(fd, (uint32_t)strlen(name));
    put(fd, name, strlen(name));
    put_word(fd, (uint32_t)strlen(value));
    if (*value)
        put(fd, value, strlen(value));
    return fd;
}

static void answers_with_androids_codes(UNUSED void **state) {
    const char *longest = arena_format(&rig.arena, "%65535s", "");
    restart();
    assert_int_equal(code_of(send_set(ROOT, "ro.a", longest)), 0x00);
    assert_string_equal(get("ro.a"), longest);
    assert_int_equal(code_of(send_set(ROOT, "ro.a", "")), 0x0B);
    assert_int_equal(code_of(send_set(ROOT, "ctl..", "1")), 0x10);
    assert_int_equal(code_of(send_set(ROOT, "a", longest)), 0x14);
    assert_int_equal(code_of(send_set(SHELL, "a", "1")), 0x18);
    assert_int_equal(code_of(send_set(SHELL, "ctl.start", "a")), 0x20);
    assert_int_equal(code_of(send_set(ROOT, "ctl.dance", "a")), 0x20);
    assert_int_equal(link_call(PROCESS__TRIGGERD, request_of(PROPD_REQUEST__BODY_LOAD_PERSISTENT)),
                     0);
    fake_propd.disk_error = -EROFS;
    assert_int_equal(code_of(send_set(ROOT, "persist.a", "1")), 0x24);
}

static void answers_broken_requests(UNUSED void **state) {
    restart();
    int silent = connect_as(ROOT), unknown = connect_as(ROOT), huge = connect_as(ROOT);
    int cut = connect_as(ROOT);
    put_word(unknown, 7);
    put_word(huge, 0x00020001);
    put_word(huge, 65536);
    put_word(cut, 0x00020001);
    assert_int_equal(code_of(unknown), 0x1B);
    assert_int_equal(code_of(huge), 0x08);
    assert_int_equal(code_of(silent), OPEN);
    shutdown(silent, SHUT_WR);
    shutdown(cut, SHUT_WR);
    assert_int_equal(code_of(silent), 0x04);
    assert_int_equal(code_of(cut), 0x08);
}

static void the_first_protocol_only_closes(UNUSED void **state) {
    struct {
        uint32_t command;
        char name[32], value[92];
    } request = { .command = 1 };
    memset(request.name, 'n', sizeof(request.name));
    memset(request.value, 'v', sizeof(request.value));
    restart();
    int fd = connect_as(ROOT);
    put(fd, &request, sizeof(request));
    assert_int_equal(code_of(fd), CLOSED);
    request.name[31] = request.value[91] = '\0';
    assert_string_equal(get(request.name), request.value);
}

static void control_waits_for_svcd_unless_the_vendor_is_old(UNUSED void **state) {
    restart();
    int fd = send_set(ROOT, "ctl.start", "a"), gone = send_set(ROOT, "ctl.start", "b");
    assert_int_equal(code_of(fd), OPEN);
    close(gone);
    link_send_reply(PROCESS__SVCD, link_take(PROCESS__SVCD)->id, -ENOENT, "unknown");
    link_send_reply(PROCESS__SVCD, link_take(PROCESS__SVCD)->id, 0, "");
    assert_int_equal(code_of(fd), 0x20);
    put_file("/system/etc/selinux/plat_sepolicy.cil", "");
    put_file("/vendor/etc/selinux/plat_sepolicy_vers.txt", "29.0\n");
    reboot_system();
    assert_int_equal(code_of(send_set(ROOT, "ctl.start", "a")), 0);
    assert_non_null(link_take(PROCESS__SVCD));
}

static void a_user_has_64_connections(UNUSED void **state) {
    int silent[CONNECTIONS_PER_USER];
    restart();
    for (size_t i = 0; i < ARRAY_LEN(silent); i++)
        silent[i] = connect_as(SHELL);
    assert_int_equal(code_of(connect_as(SHELL)), 0x24);
    assert_int_equal(code_of(send_set(SYSTEM, "a", "1")), 0);
    for (size_t i = 0; i < ARRAY_LEN(silent); i++)
        close(silent[i]);
    settle();
    assert_int_equal(code_of(send_set(SHELL, "debug.a", "1")), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        PROPD_TEST(answers_with_androids_codes),
        PROPD_TEST(answers_broken_requests),
        PROPD_TEST(the_first_protocol_only_closes),
        PROPD_TEST(control_waits_for_svcd_unless_the_vendor_is_old),
        PROPD_TEST(a_user_has_64_connections),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
