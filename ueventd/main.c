#include "ueventd/ueventd.h"

int main(int argc, char *argv[]) {
    return daemon_main(&ueventd_spec, argc, argv);
}
