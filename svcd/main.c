#include "svcd/svcd.h"

int main(int argc, char *argv[]) {
    return daemon_main(&svcd_spec, argc, argv);
}
