/* Measures from inside a system, and prints each sample as "NAME NANOSECONDS". */
#include "base/cli.h"
#include "base/clock.h"
#include "base/hash.h"
#include "base/number.h"
#include "ipc/client.h"
#include "proto/initd.pb-c.h"
#include "proto/propd.pb-c.h"
#include "proto/ueventd.pb-c.h"
#include <inttypes.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <splitinit/properties.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static const char usage[] =
    "Usage: bench_probe MODE [COUNT | COMMAND...]\n"
    "  hold           the time now; then waits for the end of stdin\n"
    "  fill COUNT     the time to add that many properties; then the same\n"
    "  read COUNT     a read among bench.s0 and the rest, beside a bare round trip\n"
    "  set            a set, beside a bare round trip\n"
    "  trigger        from a set of bench.go to the set of bench.done, beside a bare round trip\n"
    "  restart        from the kill of each daemon to its next answer\n"
    "  coldboot       how long ueventd's coldboot took\n"
    "  time COMMAND   how long it takes\n";

enum { BLOCKS = 15, CALLS_PER_BLOCK = 200, NAME_SIZE = 32, PATIENCE_MS = 60000 };

static struct splitinit_prop_connection *connection;
static struct arena arena;

static void require(bool success, const char *what) {
    if (!success)
        cli_fail(EXIT_FAILURE, "%s failed", what);
}

static void print_sample(const char *name, double time) {
    printf("%s %.1f\n", name, time);
}

static void set(const char *name, const char *value) {
    if (splitinit_prop_set_on(connection, name, value) < 0)
        cli_fail(EXIT_FAILURE, "%s", splitinit_prop_error());
}

static void *call(struct client *client, const void *request,
                  const ProtobufCMessageDescriptor *reply_type) {
    struct diag diag;
    void *reply = NULL;
    if (client_call(client, request, reply_type, &arena, reply_type ? &reply : NULL, &diag) < 0)
        cli_fail(EXIT_FAILURE, "%s", diag.text);
    return reply;
}

static int start_echo(void) {
    int pair[2];
    require(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, pair) == 0, "socketpair");
    if (fork() == 0) {
        char packet[64];
        close(pair[0]);
        for (ssize_t len; (len = recv(pair[1], packet, sizeof(packet), 0)) > 0;)
            send(pair[1], packet, (size_t)len, 0);
        _exit(EXIT_SUCCESS);
    }
    close(pair[1]);
    return pair[0];
}

static double round_trip(int echo) {
    char packet[32] = { 0 };
    uint64_t begin = clock_now();
    for (int i = 0; i < CALLS_PER_BLOCK; i++)
        require(send(echo, packet, sizeof(packet), 0) > 0 &&
                    recv(echo, packet, sizeof(packet), 0) > 0,
                "a round trip");
    return (double)(clock_now() - begin) / CALLS_PER_BLOCK;
}

/* Takes turns with the bare round trip, so that both meet the same machine. */
static void beside_round_trip(const char *name, double (*block)(void)) {
    int echo = start_echo();
    block();
    for (int i = 0; i < BLOCKS; i++) {
        print_sample("bare", round_trip(echo));
        print_sample(name, block());
    }
}

static char (*names)[NAME_SIZE];
static size_t n_names;

static bool read_all(void) {
    char value[SPLITINIT_PROP_VALUE_SIZE];
    bool found = true;
    for (size_t i = 0; i < n_names; i++)
        found &= splitinit_prop_get(names[i], value, sizeof(value)) > 0;
    return found;
}

static double read_block(void) {
    uint64_t begin = clock_now();
    require(read_all(), "a read");
    return (double)(clock_now() - begin) / (double)n_names;
}

/* The kernel kills a process in strict mode at its first call but read, write or exit. */
static bool reads_make_calls(void) {
    int status;
    fflush(stdout);
    if (fork() == 0)
        syscall(SYS_exit, prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT) < 0 ? 2 : !read_all());
    require(wait(&status) > 0 && (status == 0 || WIFSIGNALED(status)), "the seccomp check");
    return status != 0;
}

static void measure_reads(size_t count) {
    names = arena_alloc(&arena, count * NAME_SIZE);
    for (n_names = 0; n_names < count; n_names++)
        snprintf(names[n_names], NAME_SIZE, "bench.s%" PRIu64, hash_number(n_names) % count);
    beside_round_trip("read", read_block);
    print_sample("calls", reads_make_calls());
}

static double set_block(void) {
    uint64_t begin = clock_now();
    for (int i = 0; i < CALLS_PER_BLOCK; i++)
        set("bench.value", i % 2 ? "on" : "off");
    return (double)(clock_now() - begin) / CALLS_PER_BLOCK;
}

static double trigger_block(void) {
    static struct client propd = { .process = PROCESS__PROPD, .fd = -1 };
    static unsigned number;
    PropertyName done = PROPERTY_NAME__INIT;
    done.name = bytes_of("bench.done");
    PropdRequest explain = PROPD_REQUEST__INIT;
    explain.body_case = PROPD_REQUEST__BODY_EXPLAIN;
    explain.explain = &done;
    uint64_t total = 0;
    for (int i = 0; i < CALLS_PER_BLOCK; i++) {
        const char *value = arena_format(&arena, "%u", ++number);
        uint64_t begin = clock_now();
        set("bench.go", value);
        require(splitinit_prop_wait("bench.done", value, PATIENCE_MS) == 0, "the action");
        total += ((PropdReply *)call(&propd, &explain, &propd_reply__descriptor))->set_at - begin;
    }
    return (double)total / CALLS_PER_BLOCK;
}

static void measure_restarts(void) {
    Empty empty = EMPTY__INIT;
    struct client initd = CLIENT_OF(PROCESS__INITD);
    InitdRequest ask = INITD_REQUEST__INIT;
    ask.ping = &empty;
    ask.body_case = INITD_REQUEST__BODY_STATUS;
    const InitdReply *status = call(&initd, &ask, &initd_reply__descriptor);
    ask.body_case = INITD_REQUEST__BODY_PING; /* the same bytes for every daemon */
    for (size_t i = 0; i < status->n_daemons; i++) {
        const char *name = bytes_text(status->daemons[i]->name);
        struct client daemon = CLIENT_OF(process_named(name));
        if (daemon.process == PROCESS__INITD)
            continue;
        clock_sleep(50 * NS_PER_MS);
        uint64_t begin = clock_now();
        require(status->daemons[i]->pid > 1 && kill(status->daemons[i]->pid, SIGKILL) == 0, "kill");
        call(&daemon, &ask, NULL);
        print_sample(name, (double)(clock_now() - begin));
        client_close(&daemon);
    }
}

static void show_coldboot(void) {
    Empty empty = EMPTY__INIT;
    UeventdRequest ask = UEVENTD_REQUEST__INIT;
    ask.body_case = UEVENTD_REQUEST__BODY_REPLAY; /* whose reply has the coldboot's times */
    ask.replay = &empty;
    const UeventdReply *reply =
        call(&CLIENT_OF(PROCESS__UEVENTD), &ask, &ueventd_reply__descriptor);
    print_sample("coldboot", (double)(reply->coldboot_ended - reply->coldboot_began));
}

static void time_command(char *argv[]) {
    int status;
    uint64_t begin = clock_now();
    if (fork() == 0) {
        execvp(argv[0], argv);
        _exit(EXIT_FAILURE);
    }
    require(wait(&status) > 0 && status == 0, argv[0]);
    print_sample("time", (double)(clock_now() - begin));
}

static void hold(const char *name, uint64_t time) {
    print_sample(name, (double)time);
    fflush(stdout);
    while (getchar() != EOF)
        continue;
}

static void fill(size_t count) {
    char name[NAME_SIZE];
    uint64_t begin = clock_now();
    for (size_t i = 0; i < count; i++) {
        snprintf(name, sizeof(name), "bench.s%zu", i);
        set(name, "1");
    }
    hold("fill", clock_now() - begin);
}

int main(int argc, char *argv[]) {
    cli_answer_standard_options(argc, argv, usage);
    const char *mode = argc > 1 ? argv[1] : "";
    uint64_t count = 0;
    bool counted = argc == 3 && parse_uint(argv[2], INT32_MAX, &count) == 0 && count > 0;
    connection = splitinit_prop_connect();
    if (text_equal(mode, "hold"))
        hold("now", clock_now());
    else if (text_equal(mode, "fill") && counted)
        fill(count);
    else if (text_equal(mode, "read") && counted)
        measure_reads(count);
    else if (text_equal(mode, "set") || text_equal(mode, "trigger"))
        beside_round_trip(mode, *mode == 's' ? set_block : trigger_block);
    else if (text_equal(mode, "restart"))
        measure_restarts();
    else if (text_equal(mode, "coldboot"))
        show_coldboot();
    else if (text_equal(mode, "time") && argc > 2)
        time_command(argv + 2);
    else
        cli_wrong_call("no such mode, or wrong arguments: '%s'", mode);
    return EXIT_SUCCESS;
}
