/* command.h: a program that runs as root inside a sandbox, by joining initd's namespaces. */
#pragma once
#include "relay.h"
#include <sys/types.h>
#include <termios.h>

/* pid and pidfd are those of a go-between outside the PID namespace, which passes signals on, ends
 * with the program's status, and takes the program along if it is killed. */
struct command {
    pid_t pid;
    int pidfd;
    int terminal; /* the master of its terminal, or -1 */
    struct termios caller_settings;
};

/* Relays the caller's stdio: through a new terminal if stdin and stdout are one, or else pipes. */
struct command command_start(int initd, char *const argv[], struct relay *relay);
/* Sends all output to a descriptor. */
struct command command_start_quietly(int initd, char *const argv[], int output);
/* Passes on a signal from signals_take(). */
void command_signal(const struct command *command, int signal_number);
/* Kills it if it still runs, puts the caller's terminal back, and returns its exit status. */
int command_finish(struct command *command, struct relay *relay);
