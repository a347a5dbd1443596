#include "capture.h"
#include "base/fd.h"
#include "host.h"
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/stat.h>
#include <unistd.h>

#define FOLDER_IN_DEV "splitinit-output"
enum { FDS_FOR_OTHER_WORK = 128, MOST_EVENTS = 32 };

static int folder = -1, events = -1;

struct fifo_name {
    char text[12];
};

static struct fifo_name fifo_name(uint32_t service) {
    struct fifo_name name;
    snprintf(name.text, sizeof(name.text), "%u", service);
    return name;
}

int capture_folder(void) {
    if (folder < 0 && (mkdirat(host.given.dev, FOLDER_IN_DEV, 0700) == 0 || errno == EEXIST))
        folder = openat(host.given.dev, FOLDER_IN_DEV, O_PATH | O_DIRECTORY | O_CLOEXEC);
    return folder;
}

/* A set of their own costs no memory in svcd for each FIFO, as an event of libevent would. */
int effects_output_events(void) {
    if (events < 0)
        events = epoll_create1(EPOLL_CLOEXEC);
    return events;
}

/* While a new child shares the table of descriptors, growing it takes the kernel milliseconds. */
void effects_output_reserve(size_t count) {
    static size_t reserved;
    size_t wanted = count + FDS_FOR_OTHER_WORK;
    if (wanted <= reserved)
        return;
    reserved = wanted;
    int highest = (int)(wanted < host.file_limit ? wanted : host.file_limit - 1);
    int high = fcntl(host.null, F_DUPFD_CLOEXEC, highest);
    fd_drop(&high);
}

int effects_output_open(uint32_t service, bool create) {
    struct fifo_name name = fifo_name(service);
    if (capture_folder() < 0 || effects_output_events() < 0)
        return -errno;
    /* The folder keeps others out. The service itself must be able to open /dev/stdout. */
    if (create && mkfifoat(folder, name.text, 0622) < 0 && errno != EEXIST)
        return -errno;
    OWNED(fd_drop) int fd = openat(folder, name.text, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    if (create && (uint64_t)fd + FDS_FOR_OTHER_WORK > host.file_limit) {
        effects_output_remove(service);
        return -EMFILE;
    }
    struct epoll_event event = { .events = EPOLLIN,
                                 .data.u64 = (uint64_t)service << 32 | (unsigned)fd };
    return epoll_ctl(events, EPOLL_CTL_ADD, fd, &event) < 0 ? -errno : fd_move(&fd);
}

size_t effects_output_ready(struct ready_output *out, size_t most) {
    struct epoll_event ready[MOST_EVENTS];
    int count = epoll_wait(events, ready, most < MOST_EVENTS ? (int)most : MOST_EVENTS, 0);
    for (int i = 0; i < count; i++)
        out[i] = (struct ready_output){ (uint32_t)(ready[i].data.u64 >> 32),
                                        (int)(uint32_t)ready[i].data.u64 };
    return count < 0 ? 0 : (size_t)count;
}

ssize_t effects_output_read(int fd, void *bytes, size_t size) {
    ssize_t len = read(fd, bytes, size);
    return len < 0 ? -errno : len;
}

/* A new child may hold a copy of the descriptor, which would keep it in the set. */
void effects_output_close(int fd) {
    epoll_ctl(events, EPOLL_CTL_DEL, fd, NULL);
    close(fd);
}

void effects_output_remove(uint32_t service) {
    unlinkat(capture_folder(), fifo_name(service).text, 0);
}
