#pragma once

/* Prints the last lines that a service wrote under a heading, or nothing if svcd has none. */
void print_last_output(const char *service, const char *heading);
