/* fuzz-live: sends mutated messages to one real socket of the sandbox that it runs in. */
#include "base/cli.h"
#include "base/clock.h"
#include "base/fd.h"
#include "base/number.h"
#include "ipc/family.h"
#include "script/bionic.h"
#include "script/mutate_script.h"
#include "state/message.h"
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

enum { PATIENCE_MS = 100, SEED_LIMIT = 1024 * 1024, SYSTEM_UID = 1000, USER_UID = 10001 };

static const char usage[] = "Usage: fuzz-live SOCKET MESSAGES SECONDS SEED SCRIPT...\n"
                            "tools/fuzz run --live starts it, inside a sandbox.\n";

static const ProtobufCMessageDescriptor *const request_types[PROCESS_COUNT] = {
    [PROCESS__CLIENT] = &bionic_step__descriptor,
    [PROCESS__INITD] = &initd_request__descriptor,
    [PROCESS__TRIGGERD] = &triggerd_request__descriptor,
    [PROCESS__PROPD] = &propd_request__descriptor,
    [PROCESS__SVCD] = &svcd_request__descriptor,
    [PROCESS__UEVENTD] = &ueventd_request__descriptor,
};

static struct {
    Process process; /* PROCESS__CLIENT stands for property_service */
    struct random random;
    uint64_t sent, answered;
} live;

static int connect_as(uid_t uid) {
    struct sockaddr_un address = { AF_UNIX, PROPERTY_SOCKET };
    if (live.process)
        address = endpoint_address(live.process);
    /* A sandbox with one id has only root. */
    bool switched = seteuid(uid) == 0;
    int fd = socket(AF_UNIX, (live.process ? SOCK_SEQPACKET : SOCK_STREAM) | SOCK_CLOEXEC, 0);
    if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0) {
        if (errno != EACCES || !uid)
            cli_fail(1, "can't connect to %s: %m", address.sun_path);
        fd_drop(&fd);
    }
    if (switched && seteuid(0) < 0)
        cli_fail(1, "can't become root again: %m");
    return fd;
}

static void encode(void *message, struct buf *out) {
    if (live.process) {
        OWNED(buf_clear) struct buf body = { 0 };
        message_pack(message, &body);
        Packet packet = PACKET__INIT;
        packet.id = random_next(&live.random);
        packet.body = bytes_of_span(buf_span(&body));
        message_pack(&packet, out);
    } else {
        bionic_message(message, out);
    }
    if (random_one_in(&live.random, 8))
        out->data[random_below(&live.random, out->len)] = (char)random_next(&live.random);
    if (random_one_in(&live.random, 16))
        buf_set_len(out, random_below(&live.random, out->len));
}

static void send_message(const struct verb *verb, void *message) {
    OWNED(buf_clear) struct buf bytes = { 0 };
    encode(message, &bytes);
    Peer peer = live.process ? (Peer)verb->number : ((const BionicStep *)message)->from;
    uid_t uid = peer == PEER__root ? 0 : peer == PEER__system ? SYSTEM_UID : USER_UID;
    /* Those who may end the system must not, or there is nothing left to check. */
    if (uid != USER_UID && memmem(buf_text(&bytes), bytes.len, "powerctl", strlen("powerctl")))
        return;
    OWNED(fd_drop) int fd = connect_as(uid);
    if (fd < 0)
        return;
    (void)send(fd, buf_text(&bytes), bytes.len, MSG_NOSIGNAL);
    live.sent++;
    if (!live.process)
        shutdown(fd, SHUT_WR);
    char byte;
    if (!random_one_in(&live.random, 8) && poll(&(struct pollfd){ fd, POLLIN, 0 }, 1, PATIENCE_MS))
        live.answered += recv(fd, &byte, 1, MSG_DONTWAIT) > 0;
}

static void send_mutated(const struct grammar *grammar, const char *path, uint64_t limit) {
    OWNED(buf_clear) struct buf text = { 0 };
    OWNED(script_clear) struct script script = { 0 };
    if (file_read(AT_FDCWD, path, SEED_LIMIT, &text) < 0)
        cli_fail(1, "can't read %s", path);
    script_read(grammar, buf_span(&text), &script, NULL);
    struct mutator mutator = { .random = { random_next(&live.random) } };
    for (size_t i = 0, rounds = script.n_steps + 1; i < rounds; i++)
        mutate_script(grammar, &script, &mutator);
    for (const struct step *step = script.steps;
         step < script.steps + script.n_steps && live.sent < limit; step++) {
        if (random_one_in(&live.random, 32))
            inflate_text(step->message, random_next(&live.random),
                         random_below(&live.random, 2 * (size_t)PACKET_LIMIT), &script.arena);
        step->verb->run(step->verb, step->message);
    }
}

int main(int argc, char *argv[]) {
    cli_answer_standard_options(argc, argv, usage);
    uint64_t limit = 0, duration = 0;
    if (argc < 6 || parse_uint(argv[2], UINT32_MAX, &limit) < 0 ||
        parse_seconds(argv[3], &duration) < 0 ||
        parse_uint(argv[4], UINT64_MAX, &live.random.count) < 0)
        cli_wrong_call("want SOCKET MESSAGES SECONDS SEED SCRIPT...");
    live.process = process_named(argv[1]);
    if (!live.process && !text_equal(argv[1], "property_service"))
        cli_wrong_call("no socket '%s'", argv[1]);
    /* Only the tree that tools/fuzz boots has this file. */
    if (access("/system/etc/fuzz-live", F_OK) < 0)
        cli_wrong_call("this system is not one that tools/fuzz has started");

    /* What a seed has a daemon say, a client says here, posing as that daemon. */
    const ProtobufCMessageDescriptor *type = request_types[live.process];
    const struct verb verbs[] = { { "set", type, 1, send_message, PEER__root, false },
                                  { "root", type, 6, send_message, PEER__root, false },
                                  { "system", type, 1, send_message, PEER__system, false },
                                  { "user", type, 2, send_message, PEER__user, false },
                                  { "triggerd", type, 0, send_message, PEER__root, false },
                                  { "svcd", type, 0, send_message, PEER__user, false } };
    struct grammar grammar = { verbs, live.process ? ARRAY_LEN(verbs) : 1, NULL };
    for (uint64_t end = clock_now() + duration; live.sent < limit && clock_now() < end;)
        send_mutated(&grammar, argv[5 + random_below(&live.random, (size_t)argc - 5)], limit);
    printf("%-18s %9ju messages, %ju answered\n", argv[1], (uintmax_t)live.sent,
           (uintmax_t)live.answered);
    return 0;
}
