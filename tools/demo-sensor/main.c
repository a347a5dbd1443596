/* The service of examples/appliance that uses a socket and the client library, and its client. */
#include "base/cli.h"
#include "base/fd.h"
#include "base/number.h"
#include <splitinit/properties.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { MESSAGE_LIMIT = 256, DEFAULT_LIMIT = 30 };

static const char usage[] =
    "usage: demo-sensor serve | report DEGREES\n"
    "The example appliance's service, and the client that sends it a reading.\n";

static void take_reading(int client) {
    static unsigned count;
    OWNED(buf_clear) struct buf text = { 0 };
    int64_t degrees;
    if (fd_read_all(client, MESSAGE_LIMIT, &text) < 0 ||
        parse_int(buf_text(&text), -100, 100, &degrees) < 0)
        return;
    bool hot = degrees > splitinit_prop_get_int("greenhouse.limit", DEFAULT_LIMIT);
    if (splitinit_prop_set("greenhouse.degrees", buf_text(&text)) < 0 ||
        splitinit_prop_set("greenhouse.hot", hot ? "1" : "0") < 0)
        cli_fail(EXIT_FAILURE, "%s", splitinit_prop_error());
    OWNED(buf_clear) struct buf reply = { 0 };
    buf_format(&reply, "reading %u: %d degrees, %s\n", ++count, (int)degrees,
               hot ? "too hot" : "fine");
    fd_write_all(STDOUT_FILENO, buf_span(&reply));
    send(client, reply.data, reply.len, MSG_NOSIGNAL);
}

static _Noreturn void serve(void) {
    const char *number = getenv("ANDROID_SOCKET_sensor");
    int64_t listener;
    if (!number || parse_int(number, 0, INT32_MAX, &listener) < 0)
        cli_fail(EXIT_FAILURE, "serve is for a service with `socket sensor stream+listen`");
    for (;;) {
        OWNED(fd_drop) int client = accept((int)listener, NULL, NULL);
        if (client < 0)
            cli_fail(EXIT_FAILURE, "can't take a client: %m");
        take_reading(client);
    }
}

static int report(const char *degrees) {
    struct sockaddr_un address = { AF_UNIX, "/dev/socket/sensor" };
    OWNED(fd_drop) int server = socket(AF_UNIX, SOCK_STREAM, 0);
    if (connect(server, (struct sockaddr *)&address, sizeof(address)) < 0)
        cli_fail(EXIT_FAILURE, "can't reach %s: %m", address.sun_path);
    OWNED(buf_clear) struct buf reply = { 0 };
    if (fd_write_all(server, span_of(degrees)) < 0 || shutdown(server, SHUT_WR) < 0 ||
        fd_read_all(server, MESSAGE_LIMIT, &reply) < 0 || reply.len == 0)
        cli_fail(EXIT_FAILURE, "the sensor did not take '%s' as degrees from -100 to 100", degrees);
    return fd_write_all(STDOUT_FILENO, buf_span(&reply)) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

int main(int argc, char *argv[]) {
    cli_answer_standard_options(argc, argv, usage);
    if (argc == 2 && text_equal(argv[1], "serve"))
        serve();
    if (argc == 3 && text_equal(argv[1], "report"))
        return report(argv[2]);
    cli_wrong_call("want serve, or report DEGREES, not '%s'", argc > 1 ? argv[1] : "");
}
