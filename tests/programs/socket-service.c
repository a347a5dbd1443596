/* socket-service NAME...: describes each socket that init has passed, and then answers on the
 * first.
 *
 * It accepts a socket on the terms of Android's android_get_control_socket(). Debian's libcutils
 * can't serve here: built for a host, that function always returns -1. */
#include "base/alloc.h"
#include "base/number.h"
#include "base/span.h"
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static int control_socket(const char *name) {
    OWNED(memory_drop) char *variable = must_format("ANDROID_SOCKET_%s", name);
    OWNED(memory_drop) char *path = must_format("/dev/socket/%s", name);
    for (char *at = variable; *at; at++)
        *at = isalnum((unsigned char)*at) ? *at : '_';
    const char *number = getenv(variable);
    struct sockaddr_un address = { 0 };
    uint64_t fd;
    if (!number || parse_uint(number, INT32_MAX, &fd) < 0 ||
        getsockname((int)fd, (struct sockaddr *)&address, &(socklen_t){ sizeof(address) }) < 0)
        return -1;
    return text_equal(address.sun_path, path) ? (int)fd : -1;
}

static int option_of(int fd, int name) {
    int value = -1;
    getsockopt(fd, SOL_SOCKET, name, &value, &(socklen_t){ sizeof(value) });
    return value;
}

int main(int argc, char *argv[]) {
    for (int i = 1; i < argc; i++) {
        int fd = control_socket(argv[i]);
        printf("%s type=%d passcred=%d listening=%d\n", argv[i], option_of(fd, SO_TYPE),
               option_of(fd, SO_PASSCRED), option_of(fd, SO_ACCEPTCONN));
    }
    fflush(stdout);
    for (int client; argc > 1 && (client = accept(control_socket(argv[1]), NULL, NULL)) >= 0;) {
        dprintf(client, "served by uid %u\n", getuid());
        close(client);
    }
    return EXIT_FAILURE;
}
