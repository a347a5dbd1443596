/* fixture.h: svcd on fake effects and a fake clock, with the test playing the other processes.
 * Requests are written in protobuf's text format. */
#pragma once
#include "base/clock.h"
#include "fake_effects.h"
#include "spine/host.h"
#include <errno.h>
#include <signal.h>

enum { PENDING = 1, MOST_REQUESTS = 64 };
#define EXIT_STATUS(code) ((code) << 8)

/* A child that dies at a crash point shares this with the one that takes over. */
struct world {
    struct fake_svcd machine;
    uint64_t last_id, elapsed;
    /* What the others were told: "a=running" for init.svc.a, and requests on one line each. */
    char heard[16 * 1024];
    int outcomes[MOST_REQUESTS]; /* by id, modulo their number */
    uint64_t last_taken[PROCESS_COUNT], held[PROCESS_COUNT];
    bool holds[PROCESS_COUNT]; /* that peer keeps its reply until release() */
};

extern struct world *world;
extern struct host host;

int set_up(void **unused);
int tear_down(void **unused);
#define SVCD_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

/* In place of the one before, if any. */
void start_svcd(void);

/* Each of these lets svcd and its peers run until all are idle. */
void settle(void);
/* Requires that the new svcd remembers all that the old one knew. */
void restart_svcd(void);
void pass_time(uint64_t duration);
void release(Process peer);
uint64_t tell(Process from, const char *format, ...) PRINTF_LIKE(2, 3);
/* As triggerd; they return the outcome: 0, -errno or PENDING. */
int ask(const char *format, ...) PRINTF_LIKE(1, 2);
int control(const char *verb, const char *service);
int control_class(const char *verb, const char *class_name);
/* In class c, running /bin/NAME unless the fields have an argv. */
void define(const char *name, const char *fields);
/* initd reports the exit, and reaps on the reply. */
void end_process(const char *service, int wait_status);

/* Without running anything. */
uint64_t post(Process from, const char *text);
void post_exit(const char *service, int wait_status);

int outcome(uint64_t id);
const SvcdReply *last_reply(void);
const char *last_reason(void);

/* A client's request, whose reply may come later. */
int call(uid_t uid, const char *format, ...) PRINTF_LIKE(2, 3);
int call_outcome(void);

/* Requires exactly this since the last check, as words with a space between them. */
#define assert_heard(expected) assert_string_equal(take_heard(), expected)
const char *take_heard(void);
const ServiceStatus *status_of(const char *service);
const ServiceDetails *details_of(const char *service);
