#include "base/cli.h"
#include "base/map.h"
#include "props/props.h"
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

enum { SERIAL_COUNTER_MASK = 0xFFFFFF };

static const char usage[] =
    "Usage: watchprops [PREFIX]\n"
    "Prints each property that is set from now on, as: SECONDS NAME = 'VALUE'\n"
    "Of sets that follow each other too quickly it prints the last, and says so on stderr.\n";

struct watcher {
    const char *prefix;
    bool printing;
    struct map serials; /* with the lowest bit set, which a serial never has */
};

static void look_at(void *user, struct prop prop) {
    struct watcher *watcher = user;
    struct prop_value copy;
    const char *name = prop_name(prop);
    if (!text_after(name, watcher->prefix))
        return;
    const char *value = prop_read(prop, &copy);
    uint32_t now = copy.serial | 1, before = (uint32_t)(uintptr_t)map_get(&watcher->serials, name);
    if (now == before)
        return;
    map_put(&watcher->serials, name, (void *)(uintptr_t)now);
    if (!watcher->printing)
        return;
    unsigned missed = ((now - before) & SERIAL_COUNTER_MASK) / 2 - (before != 0);
    if (missed > 0 && !prop_is_read_only(name))
        fprintf(stderr, "watchprops: missed %u earlier value%s of %s\n", missed,
                missed == 1 ? "" : "s", name);
    printf("%10lld %s = '%s'\n", (long long)time(NULL), name, value);
}

int main(int argc, char *argv[]) {
    cli_answer_standard_options(argc, argv, usage);
    if (argc > 1 && argv[1][0] == '-')
        cli_wrong_call("unknown option '%s'", argv[1]);
    if (argc > 2)
        cli_wrong_call("too many arguments at '%s': want one PREFIX at most", argv[2]);
    struct prop_reader *reader = props_reader();
    if (!reader)
        cli_fail(EXIT_FAILURE,
                 "can't read " PROP_FOLDER " (this only works inside a running system)");
    static struct watcher watcher;
    for (watcher.prefix = argc > 1 ? argv[1] : "";; watcher.printing = true) {
        uint32_t seen = prop_reader_serial(reader);
        prop_reader_each(reader, look_at, &watcher);
        if (fflush(stdout) != 0)
            cli_fail(EXIT_FAILURE, "can't write: %s", strerror(errno));
        prop_reader_wait(reader, seen, NULL);
    }
}
