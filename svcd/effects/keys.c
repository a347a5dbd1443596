/* keys.c: the keys that are down, on all input devices together. */
#include "base/alloc.h"
#include "base/fd.h"
#include "host.h"
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/input.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

#define INPUT_FOLDER "/dev/input"

struct device {
    int fd;
    dev_t number;
    struct key_set down;
};

static struct {
    int events, changes;

    struct key_set wanted;
    struct device *devices;
    size_t count;
} keys = { .events = -1, .changes = -1 };

/* The kernel's bitmaps are arrays of long. */
static int ask_for_keys(int fd, unsigned long request, struct key_set *out) {
    enum { LONG_BITS = 8 * sizeof(long) };
    unsigned long words[KEY_CNT / LONG_BITS] = { 0 };
    if (ioctl(fd, request, words) < 0)
        return -errno;
    for (unsigned key = 0; key < KEY_CNT; key++)
        key_set_put(out, key, words[key / LONG_BITS] >> key % LONG_BITS & 1);
    return 0;
}

static bool has_wanted_key(int fd) {
    struct key_set has = { 0 };
    ask_for_keys(fd, EVIOCGBIT(EV_KEY, sizeof(has)), &has);
    for (size_t i = 0; i < sizeof(has.bits); i++)
        if (has.bits[i] & keys.wanted.bits[i])
            return true;
    return false;
}

static int listen_to(int fd) {
    return epoll_ctl(keys.events, EPOLL_CTL_ADD, fd, &(struct epoll_event){ .events = EPOLLIN });
}

static void open_device(int folder, const char *name) {
    struct stat info;
    if (fstatat(folder, name, &info, 0) < 0 || !S_ISCHR(info.st_mode))
        return;
    for (size_t i = 0; i < keys.count; i++)
        if (keys.devices[i].number == info.st_rdev)
            return;
    OWNED(fd_drop) int fd = openat(folder, name, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0 || !has_wanted_key(fd) || listen_to(fd) < 0)
        return;
    struct device device = { .fd = fd_move(&fd), .number = info.st_rdev };
    ask_for_keys(device.fd, EVIOCGKEY(sizeof(device.down)), &device.down);
    ARRAY_PUSH(keys.devices, keys.count, device);
}

static void open_devices_in(const char *path, const char *prefix) {
    DIR *folder = opendir(path);
    for (const struct dirent *entry; folder && (entry = readdir(folder));)
        if (text_after(entry->d_name, prefix))
            open_device(dirfd(folder), entry->d_name);
    if (folder)
        closedir(folder);
}

static void look_for_devices(void) {
    enum { APPEARS = IN_CREATE | IN_MOVED_TO | IN_ONLYDIR };
    inotify_add_watch(keys.changes, "/dev", APPEARS); /* the folder itself may come later */
    if (inotify_add_watch(keys.changes, INPUT_FOLDER, APPEARS | IN_ATTRIB | IN_DELETE_SELF) >= 0)
        open_devices_in(INPUT_FOLDER, "");
    else
        open_devices_in("/dev", "event"); /* where they are if ueventd.rc has no section for them */
}

int effects_keys_watch(const struct key_set *wanted) {
    keys.wanted = *wanted;
    if (keys.events < 0) {
        OWNED(fd_drop) int changes = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
        if (changes < 0 || (keys.events = epoll_create1(EPOLL_CLOEXEC)) < 0)
            return -errno;
        listen_to(keys.changes = fd_move(&changes));
    }
    look_for_devices();
    return keys.events;
}

struct listener {
    void (*report)(void *user, const struct key_set *down);
    void *user;
};

static void report_keys(const struct listener *listener) {
    struct key_set down = { 0 };
    for (size_t i = 0; i < keys.count; i++)
        for (size_t byte = 0; byte < sizeof(down.bits); byte++)
            down.bits[byte] |= keys.devices[i].down.bits[byte];
    listener->report(listener->user, &down);
}

/* Returns false if the device is gone. */
static bool read_device(struct device *device, const struct listener *listener) {
    struct input_event events[64];
    ssize_t len = read(device->fd, events, sizeof(events));
    if (len <= 0)
        return len < 0 && errno == EAGAIN;
    for (size_t i = 0; i < (size_t)len / sizeof(*events); i++) {
        if (events[i].type == EV_KEY)
            key_set_put(&device->down, events[i].code, events[i].value != 0);
        else if (events[i].type == EV_SYN && events[i].code == SYN_DROPPED)
            ask_for_keys(device->fd, EVIOCGKEY(sizeof(device->down)), &device->down);
        else
            continue;
        report_keys(listener);
    }
    return true;
}

void effects_keys_read(void (*report)(void *user, const struct key_set *down), void *user) {
    struct listener listener = { report, user };
    for (size_t i = keys.count; i-- > 0;) {
        if (read_device(&keys.devices[i], &listener))
            continue;
        epoll_ctl(keys.events, EPOLL_CTL_DEL, keys.devices[i].fd, NULL);
        close(keys.devices[i].fd);
        keys.devices[i] = keys.devices[--keys.count];
    }
    _Alignas(struct inotify_event) char changes[4096];
    if (read(keys.changes, changes, sizeof(changes)) > 0)
        look_for_devices();
    report_keys(&listener);
}
