#include "propd/spec.h"

int main(int argc, char *argv[]) {
    return daemon_main(&propd_spec, argc, argv);
}
