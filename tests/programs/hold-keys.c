/* hold-keys CODE...: a keyboard, through uinput, that presses these keys together and lets them go
 * again until it is killed. It repeats, since a listener opens a new device in its own time. */
#include "base/cli.h"
#include "base/clock.h"
#include <fcntl.h>
#include <linux/uinput.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

static void emit(int device, uint16_t type, uint16_t code, int value) {
    struct input_event event = { .type = type, .code = code, .value = value };
    if (write(device, &event, sizeof(event)) != sizeof(event))
        cli_fail(EXIT_FAILURE, "can't send a key: %m");
}

int main(int argc, char *argv[]) {
    int device = open("/dev/uinput", O_WRONLY);
    struct uinput_setup setup = { .id.bustype = BUS_VIRTUAL, .name = "hold-keys" };
    ioctl(device, UI_SET_EVBIT, EV_KEY);
    for (int i = 1; i < argc; i++)
        ioctl(device, UI_SET_KEYBIT, strtoul(argv[i], NULL, 10));
    if (ioctl(device, UI_DEV_SETUP, &setup) < 0 || ioctl(device, UI_DEV_CREATE) < 0)
        cli_fail(EXIT_FAILURE, "/dev/uinput: %m");
    for (int down = 1;; down = !down) {
        for (int i = 1; i < argc; i++) {
            emit(device, EV_KEY, (uint16_t)strtoul(argv[i], NULL, 10), down);
            emit(device, EV_SYN, SYN_REPORT, 0);
        }
        clock_sleep(100 * NS_PER_MS);
    }
}
