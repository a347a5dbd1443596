#include "pid1/descriptors.h"
#include "base/clock.h"
#include "base/fd.h"
#include "base/log.h"
#include "pid1/labels.h"
#include "state/state.h"
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/netlink.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

enum { UEVENT_BUFFER = 16 * 1024 * 1024 };

int hold(int fd, Process process, int place) {
    int error = fd < 0 || dup2(fd, held_number(process, place)) < 0 ? -errno : 0;
    fd_drop(&fd);
    return error;
}

int held_fd(Process process, enum family_fd which) {
    bool shared = which == FD_BOARD || which == FD_DEV || which == FD_PROGRAMS;
    int fd = held_number(shared ? PROCESS__INITD : process, which);
    return fcntl(fd, F_GETFD) < 0 ? -1 : fd;
}

bool is_readable(int fd) {
    struct pollfd question = { .fd = fd, .events = POLLIN };
    return poll(&question, 1, 0) > 0;
}

static int listen_at(const struct sockaddr_un *address, int type, mode_t mode) {
    OWNED(fd_drop) int fd = socket(AF_UNIX, type | SOCK_NONBLOCK, 0);
    unlink(address->sun_path);
    if (fd < 0 || bind(fd, (const struct sockaddr *)address, sizeof(*address)) < 0 ||
        chmod(address->sun_path, mode) < 0 || listen(fd, SOMAXCONN) < 0)
        return -1;
    return fd_move(&fd);
}

static int listen_to_uevents(void) {
    OWNED(fd_drop) int fd = socket(AF_NETLINK, SOCK_DGRAM | SOCK_NONBLOCK, NETLINK_KOBJECT_UEVENT);
    struct sockaddr_nl address = { .nl_family = AF_NETLINK, .nl_groups = 1 };
    int size = UEVENT_BUFFER, on = 1;
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_PASSCRED, &on, sizeof(on)) < 0 ||
        bind(fd, (const struct sockaddr *)&address, sizeof(address)) < 0)
        return -1;
    if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)) < 0)
        (void)setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
    return fd_move(&fd);
}

static int create_for(Process process, enum system_kind system, struct diag *diag) {
    struct sockaddr_un endpoint = endpoint_address(process);
    const struct sockaddr_un properties = { .sun_family = AF_UNIX, .sun_path = PROPERTY_SOCKET };
    labels_begin(process);
    if (hold(state_create(process_name(process)), process, FD_STATE) < 0)
        return diag_errno(diag, "can't make the saved state");
    if (hold(listen_at(&endpoint, SOCK_SEQPACKET, process == PROCESS__INITD ? 0600 : 0666), process,
             FD_ENDPOINT) < 0)
        return diag_errno(diag, "can't listen at %s", endpoint.sun_path);
    if (process == PROCESS__PROPD &&
        hold(listen_at(&properties, SOCK_STREAM, 0666), process, FD_SPECIAL) < 0)
        return diag_errno(diag, "can't listen at " PROPERTY_SOCKET);
    if (process == PROCESS__UEVENTD && system != SYSTEM_CONTAINER &&
        hold(listen_to_uevents(), process, FD_SPECIAL) < 0)
        log_warning("no device events: netlink: %s", strerror(errno));
    labels_end(process); /* a link has two users, so it keeps initd's label */

    for (Process peer = PROCESS__INITD; peer < process; peer++) {
        int pair[2];
        if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, pair) < 0 ||
            hold(pair[0], process, FD_FIRST_LINK + (int)peer) < 0 ||
            hold(pair[1], peer, FD_FIRST_LINK + (int)process) < 0)
            return diag_errno(diag, "can't make a link");
    }
    int error = binary_open(process, "", diag);
    binary_assign(process, BINARY_CURRENT, BINARY_TRIAL);
    binary_assign(process, BINARY_FALLBACK, BINARY_TRIAL);
    return error;
}

static bool has_one_user(void) {
    OWNED(buf_clear) struct buf map = { 0 };
    if (file_read(AT_FDCWD, "/proc/self/uid_map", 4096, &map) < 0 || map.len < 3)
        return false;
    return strchr(map.data, '\n') == map.data + map.len - 1 &&
           text_equal(map.data + map.len - 3, " 1\n");
}

static int create_board(enum system_kind system) {
    struct board board = { .magic = BOARD_MAGIC,
                           .boot_time = clock_now(),
                           .system = system,
                           .single_user = has_one_user(),
                           .log_threshold = LOG_LEVEL_INFO };
    OWNED(fd_drop) int fd = memfd_create("board", 0);
    if (fd < 0 || ftruncate(fd, BOARD_SIZE) < 0 || pwrite(fd, &board, sizeof(board), 0) < 0)
        return -1;
    return fd_move(&fd);
}

static int open_own_folder(void) {
    char path[PATH_MAX];
    ssize_t len = readlink("/proc/self/exe", path, sizeof(path) - 1);
    char *slash = len > 0 ? memrchr(path, '/', (size_t)len) : NULL;
    if (!slash)
        return -1;
    slash[1] = '\0';
    return open(path, O_PATH | O_DIRECTORY);
}

int descriptors_create(enum system_kind system, struct diag *diag) {
    if (hold(open_own_folder(), PROCESS__INITD, FD_PROGRAMS) < 0)
        return diag_errno(diag, "can't find the daemons through /proc/self/exe");
    if (hold(create_board(system), PROCESS__INITD, FD_BOARD) < 0)
        return diag_errno(diag, "can't make shared memory");
    if (make_parents(AT_FDCWD, ENDPOINT_FOLDER "/", 0755) < 0 ||
        hold(open("/dev", O_RDONLY | O_DIRECTORY), PROCESS__INITD, FD_DEV) < 0)
        return diag_errno(diag, "can't make " ENDPOINT_FOLDER);
    int error = 0;
    for (Process process = PROCESS__INITD; !error && (int)process < PROCESS_COUNT; process++)
        error = create_for(process, system, diag);
    return error;
}
