#include "triggerd/triggerd.h"

int main(int argc, char *argv[]) {
    return daemon_main(&triggerd_spec, argc, argv);
}
