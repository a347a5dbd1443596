/* devices.h: acting on events, and the table of devices that something was done for.
 *
 * The table makes a rescan safe: it finds what came and went unseen, and leaves the rest as init
 * scripts have set it since. A pass runs on a worker thread, which has the table to itself, and
 * lists what the loop must then save and send. */
#pragma once
#include "base/map.h"
#include "ueventd/rulebook.h"

struct known_device {
    const char *path, *parent;
    struct span record; /* a packed SavedDevice */
};

/* The table maps a path to its struct known_device. */
void devices_remember(struct map *table, const SavedDevice *device);
void devices_clear(struct map *table);

struct firmware_wish {
    const char *device, *name;
};

struct pass {
    const struct rulebook *book;
    struct map *table;
    bool replay; /* a scan acts on known devices too */

    /* The results. */
    struct arena arena;
    char **changed; /* paths whose place in the table has changed */
    char **raised;  /* legacy events */
    char **aliases;
    struct firmware_wish *firmware;
    const char *usb_controller; /* the first that it has met, or NULL */
    size_t n_changed, n_raised, n_aliases, n_firmware;
    bool wants_scan;

    /* Private. */
    struct naming naming;
    struct map removed_nodes;
    bool only_paths; /* the scan reads nothing else of a device */
};

void pass_begin(struct pass *pass);
void pass_handle(struct pass *pass, const struct uevent *event);
void pass_scan(struct pass *pass);
void pass_clear(struct pass *pass);
