/* Built outside the project's build, with only what pkg-config gives. */
#include <splitinit/properties.h>
#include <stdio.h>

int main(void) {
    char limit[SPLITINIT_PROP_VALUE_SIZE];
    if (splitinit_prop_get("greenhouse.limit", limit, sizeof(limit)) < 0 ||
        splitinit_prop_set("greenhouse.hot", "1") < 0 ||
        splitinit_prop_wait("init.svc.fan", "running", -1) < 0)
        return 1;
    printf("the fan runs above %s\n", limit);
    return 0;
}
