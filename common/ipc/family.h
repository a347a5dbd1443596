/* family.h: what initd hands to each daemon. Old and new builds share this, so it only grows. */
#pragma once
#include "proto/common.pb-c.h"
#include <stdbool.h>
#include <stdint.h>
#include <sys/un.h>

enum { PROCESS_COUNT = PROCESS__UEVENTD + 1 };
enum { PACKET_LIMIT = 64 * 1024, EVENT_BACKLOG_LIMIT = 100000, CONNECTIONS_PER_USER = 64 };
/* A body up to this size fits in a packet with any reason beside it. */
enum { BODY_LIMIT = PACKET_LIMIT - 1024 };

#define ENDPOINT_FOLDER "/dev/socket/splitinit"
#define PROPERTY_SOCKET "/dev/socket/property_service"
/* What --check-state prints, so that not just any program that exits with 0 passes. */
#define STATE_CHECK_PASSED "the saved state is readable"

/* The descriptors that a daemon starts with. */
enum family_fd {
    FD_BOARD = 3,
    FD_STATE,
    FD_ENDPOINT, /* listening */
    FD_DEV,      /* the /dev of the boot's start, whatever has been mounted over it */
    FD_PROGRAMS, /* the folder that holds the daemons */
    FD_SPECIAL,  /* propd: PROPERTY_SOCKET, listening. ueventd: the bound uevent socket. Or closed.
                  */
    FD_FIRST_LINK, /* plus a Process */
    FAMILY_FD_END = FD_FIRST_LINK + PROCESS_COUNT,
};

enum system_kind {
    SYSTEM_DEVICE,    /* the kernel's own PID 1 */
    SYSTEM_SANDBOX,   /* under initbox */
    SYSTEM_CONTAINER, /* PID 1 of any other PID namespace */
};

#define BOARD_MAGIC UINT64_C(0x6472616f62746c73)
enum { BOARD_SIZE = 4096, BOARD_PLACES = 8 };

/* One page that all five processes map. Each field has one writer. */
struct board {
    /* Written by initd. */
    uint64_t magic;
    uint64_t boot_time;   /* when initd began */
    uint32_t system;      /* an enum system_kind */
    uint32_t single_user; /* a user namespace with one id: changes of owner and user are skipped */
    uint32_t after_fault[BOARD_PLACES];
    uint32_t fatal_crash_point[BOARD_PLACES];
    /* Written by each daemon, in its own place. */
    _Atomic uint32_t progress[BOARD_PLACES]; /* moves whenever it takes a message or a client */
    _Atomic uint32_t crash_points_passed[BOARD_PLACES];
    /* Written by propd, before it answers the setter: the number of its last PropertyChange. */
    _Atomic uint64_t changes_reported;
    /* Written by triggerd. */
    _Atomic uint64_t changes_taken; /* the last PropertyChange in its queue */
    _Atomic uint32_t events_waiting;
    _Atomic uint32_t log_threshold;
    /* Written by initd. It raises its soft RLIMIT_NOFILE for the daemons; services get this one. */
    uint64_t first_file_limit;
    struct board_process {
        int32_t pid;
        uint32_t starts, faults, serving;
        uint64_t started_at;
    } processes[BOARD_PLACES];
};

const char *process_name(Process process);
Process process_named(const char *name); /* PROCESS__CLIENT if none is */
struct sockaddr_un endpoint_address(Process process);
/* NULL if fd is not a board. */
struct board *board_map(int fd);

/* A reply's error as 0 or -errno, whatever number it holds. */
int packet_error(const Packet *reply);
