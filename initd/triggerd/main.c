#include "triggerd/triggerd.h"
#include "triggerd/vendor.h"

int main(int argc, char *argv[]) {
    if (argc == 2 && text_equal(argv[1], VENDOR_OPTION))
        return vendor_serve();
    return daemon_main(&triggerd_spec, argc, argv);
}
