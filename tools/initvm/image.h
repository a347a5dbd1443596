/* image.h: a sorted tree as a file that a kernel can take. Everything in it belongs to root. */
#pragma once
#include "tree/tree.h"

/* An initramfs: a cpio archive, not compressed. */
int image_write_cpio(const struct tree *tree, int fd, struct diag *diag);
/* A system image, labelled from the tree's file_contexts. The path holds a slash. */
int image_write_ext4(struct tree *tree, const char *path, struct diag *diag);
