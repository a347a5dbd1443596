/* program_format.h: what a program's first bytes say about running it here. */
#pragma once
#include <stdbool.h>

struct program_format {
    bool is_elf, is_foreign;
    char interpreter[256]; /* empty if it needs none */
};

/* All zero for a file that can't be read. */
struct program_format program_format_of(const char *path);
bool program_is_missing(const char *path);
/* A program for this processor but for Android's linker is as foreign as any other. */
bool program_is_for_another_system(const char *path);
