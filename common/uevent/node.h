/* node.h: making and removing device nodes. Link `uevent_node`, or in a static program
 * `uevent_node_static`. The caller's umask must be 0. */
#pragma once
#include "base/diag.h"
#include <stdbool.h>
#include <sys/types.h>

struct node_link {
    const char *path, *target;
};

struct device_node {
    const char *path;
    bool block;
    dev_t number;
    mode_t mode;
    uid_t uid;
    gid_t gid;
    bool has_rule; /* without one, a node that exists keeps its mode */
    struct node_link *links;
    size_t n_links;
};

/* Makes the node, its links and their folders, each with its label. A node that exists gets the
 * owner, mode and label; a link that exists is left alone. */
int node_create(const struct device_node *node, struct diag *diag);
int node_create_links(const struct device_node *node, struct diag *diag);
/* Removes the links that still have their target. */
void node_remove_links(const struct device_node *node);
/* The same, and then the node, if it still has this number. */
void node_remove(const struct device_node *node);
