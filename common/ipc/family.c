#include "ipc/family.h"
#include "base/span.h"
#include <errno.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>

_Static_assert(sizeof(struct board) <= BOARD_SIZE, "the board is one page");

static const char *const names[PROCESS_COUNT] = {
    [PROCESS__CLIENT] = "a client", [PROCESS__INITD] = "initd", [PROCESS__TRIGGERD] = "triggerd",
    [PROCESS__PROPD] = "propd",     [PROCESS__SVCD] = "svcd",   [PROCESS__UEVENTD] = "ueventd",
};

const char *process_name(Process process) {
    return (unsigned)process < PROCESS_COUNT ? names[process] : "an unknown process";
}

Process process_named(const char *name) {
    for (int process = PROCESS__INITD; process < PROCESS_COUNT; process++)
        if (text_equal(name, names[process]))
            return (Process)process;
    return PROCESS__CLIENT;
}

struct sockaddr_un endpoint_address(Process process) {
    struct sockaddr_un address = { .sun_family = AF_UNIX };
    snprintf(address.sun_path, sizeof(address.sun_path), ENDPOINT_FOLDER "/%s",
             process_name(process));
    return address;
}

struct board *board_map(int fd) {
    struct stat info;
    if (fstat(fd, &info) < 0 || !S_ISREG(info.st_mode) || info.st_size < BOARD_SIZE)
        return NULL;
    struct board *board = mmap(NULL, BOARD_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (board == MAP_FAILED)
        return NULL;
    if (board->magic == BOARD_MAGIC)
        return board;
    munmap(board, BOARD_SIZE);
    return NULL;
}

int packet_error(const Packet *reply) {
    return reply->error < 0 ? -EPROTO : -reply->error;
}
