#include "uevent/uevent.h"
#include "base/fd.h"
#include "base/number.h"
#include "keys.h"
#include <errno.h>
#include <linux/netlink.h>
#include <sys/socket.h>
#include <unistd.h>

static void take_number(const char *text, int *out) {
    int64_t number = -1;
    (void)parse_int(text, 0, INT32_MAX, &number);
    *out = (int)number;
}

void uevent_take_keys(const char *message, size_t len, struct uevent *out) {
    *out = (struct uevent){ "", "", "", "", "", "", "", "", "", -1, -1, -1 };
    const struct {
        const char *key, **text;
        int *number;
    } keys[] = {
        { "ACTION=", &out->action, NULL },
        { "DEVPATH=", &out->path, NULL },
        { "SUBSYSTEM=", &out->subsystem, NULL },
        { "MAJOR=", NULL, &out->major },
        { "MINOR=", NULL, &out->minor },
        { "DEVNAME=", &out->device_name, NULL },
        { "DRIVER=", &out->driver, NULL },
        { "FIRMWARE=", &out->firmware, NULL },
        { "MODALIAS=", &out->modalias, NULL },
        { "PARTN=", NULL, &out->partition },
        { "PARTNAME=", &out->partition_name, NULL },
        { "PARTUUID=", &out->partition_uuid, NULL },
    };
    for (const char *pair = message; pair < message + len; pair += strlen(pair) + 1) {
        for (size_t i = 0; i < ARRAY_LEN(keys); i++) {
            const char *value = *pair == *keys[i].key ? text_after(pair, keys[i].key) : NULL;
            if (value && keys[i].text)
                *keys[i].text = value;
            else if (value)
                take_number(value, keys[i].number);
        }
    }
}

bool path_is_plain(const char *path) {
    if (*path != '/')
        return false;
    for (size_t len = 0; *path++; path += len) {
        len = strcspn(path, "/");
        if (len <= 2 && strspn(path, ".") == len)
            return false;
    }
    return true;
}

int uevent_parse(const char *message, size_t len, struct uevent *out) {
    uevent_take_keys(message, len, out);
    return *out->action && path_is_plain(out->path) ? 0 : -EBADMSG;
}

const char *uevent_base_name(const struct uevent *event) {
    const char *slash = strrchr(event->path, '/');
    return slash ? slash + 1 : event->path;
}

int uevent_socket_set_buffer(int fd, int size) {
    if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)) == 0)
        return 0;
    return setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size)) < 0 ? -errno : 0;
}

/* Only the kernel can send from port 0, and it always sends events to a group. */
ssize_t uevent_receive(int fd, char message[static UEVENT_LIMIT]) {
    struct sockaddr_nl sender = { 0 };
    ssize_t len =
        TEMP_FAILURE_RETRY(recvfrom(fd, message, UEVENT_LIMIT, MSG_DONTWAIT | MSG_TRUNC,
                                    (struct sockaddr *)&sender, &(socklen_t){ sizeof(sender) }));
    if (len < 0)
        return -errno;
    if (sender.nl_family != AF_NETLINK || sender.nl_pid != 0 || sender.nl_groups == 0)
        return -EPERM;
    if (len >= UEVENT_LIMIT)
        return -EMSGSIZE;
    message[len] = '\0';
    return len;
}
