/* fixture.h: propd in this process, with the test as its clients and the other daemons. */
#pragma once
#include "daemon/host.h"
#include "fake_effects.h"
#include "propd/spec.h"
#include "props/scratch.h"
#include "proto/propd.pb-c.h"
#include "proto/svcd.pb-c.h"
#include "proto/triggerd.pb-c.h"
#include <errno.h>

enum { ROOT = 0, SYSTEM = 1000, SHELL = 2000, NO_ANSWER = 1 };

extern struct fixture {
    struct daemon *daemon; /* NULL while it is down */
    struct board *board;
    struct arena arena;
    const char *reason; /* of the last answer */
    struct span body;
} rig;

int rig_setup(void **state);
int rig_teardown(void **state);
#define PROPD_TEST(name) cmocka_unit_test_setup_teardown(name, rig_setup, rig_teardown)

void put_file(const char *path, const char *text);
/* Starts propd, after ending it as a kill would if it runs. */
void restart(void);
void stop(void);
/* A new boot with the same files. */
void reboot_system(void);
/* Runs the loop, and the threads, until nothing is left to do. */
void settle(void);
/* Runs the loop once, without waiting for threads. */
void turn(void);
const char *get(const char *name); /* "(unset)" if it is */

/* These build a request in the arena. */
PropdRequest *request_of(PropdRequest__BodyCase body); /* with a body at its defaults */
PropdRequest *set_request(const char *name, const char *value);
PropdRequest *set_many_request(const char *const words[]); /* name, value, ..., NULL */

/* A client. The answer is 0, -errno or NO_ANSWER; taking one closes the connection. */
int client_send(uid_t uid, const PropdRequest *request);
int client_answer(int fd);
int set_as(uid_t uid, const char *name, const char *value);

/* Another daemon. */
uint64_t link_send_request(Process from, const PropdRequest *request);
void link_send_reply(Process from, uint64_t to, int error, const char *reason);
Packet *link_take(Process peer); /* NULL if nothing has come */
int link_answer(Process peer, uint64_t id);
int link_call(Process from, const PropdRequest *request);
void watch(const char *name);
/* What has come for triggerd, as words: "NUMBER:NAME=VALUE", "power:VALUE" and "answer:ERRNO". */
const char *triggerd_news(void);
