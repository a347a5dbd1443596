/* files.h: the root's files, which initbox reads and the keeper writes. Neither could do both: the
 * keeper can't read a private tree, and the caller is nobody in the sandbox's file systems. */
#pragma once
#include "initbox.h"
#include "tree/tree.h"

/* Lists the trees, and links to the host's commands and libraries in /usr. */
int files_scan(const struct run_options *options, struct tree *tree, struct diag *diag);
/* Sends what differs between the lists, and waits until the keeper has written it. */
int files_send(int channel, const struct tree *before, const struct tree *now, struct diag *diag);
/* The keeper's side of one files_send(). False if that failed, or initbox has gone. */
bool files_receive(int channel, int root);
