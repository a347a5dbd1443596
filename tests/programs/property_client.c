/* Uses the client library as a program outside the suite would.
 *
 *   property_client reads                  prints what each getter makes of test.value
 *   property_client wait NAME VALUE MS     prints the result
 *   property_client count NAME LAST        sets 1, 2, ... and prints each once it is acknowledged
 *   property_client fill PREFIX            adds names until one is refused
 */
/* uses: properties */
#include <cutils/properties.h>
#include <inttypes.h>
#include <splitinit/properties.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void count_test_names(const char *name, const char *value, void *count) {
    *(int *)count += strncmp(name, "test.", 5) == 0 && *value;
}

static int show_reads(void) {
    const char *name = "test.value";
    char cut[3], value[PROPERTY_VALUE_MAX];
    int listed = 0, len = splitinit_prop_get(name, cut, sizeof(cut));
    property_get(name, value, "default");
    printf("%d %s %d %" PRId64 " %" PRIu64 " %g | %s %d %d", len, cut,
           splitinit_prop_get_bool(name, false), splitinit_prop_get_int(name, 7),
           splitinit_prop_get_uint(name, 7), splitinit_prop_get_double(name, 7), value,
           property_get_bool(name, 7), property_get_int32(name, 7));
    if (property_set("test.other", "1") < 0 || property_set("test..", "1") == 0 ||
        property_list(count_test_names, &listed) < 0)
        return 1;
    printf(" | %d\n", listed);
    return 0;
}

static int set_numbers(const char *name, long last, bool as_names) {
    struct splitinit_prop_connection *connection = splitinit_prop_connect();
    int r = 0;
    for (long number = 1; r == 0 && number <= last; number++) {
        char value[32], numbered[128];
        snprintf(value, sizeof(value), "%ld", number);
        snprintf(numbered, sizeof(numbered), "%s%ld", name, number);
        r = splitinit_prop_set_on(connection, as_names ? numbered : name, value);
        if (r < 0)
            fprintf(stderr, "%s\n", splitinit_prop_error());
        else if (!as_names && (puts(value) < 0 || fflush(stdout) != 0))
            r = -1;
    }
    splitinit_prop_disconnect(connection);
    return r < 0;
}

int main(int argc, char *argv[]) {
    if (argc == 2 && strcmp(argv[1], "reads") == 0)
        return show_reads();
    if (argc == 5 && strcmp(argv[1], "wait") == 0)
        return printf("%d\n", splitinit_prop_wait(argv[2], argv[3], atoi(argv[4]))) < 0;
    if (argc == 4 && strcmp(argv[1], "count") == 0)
        return set_numbers(argv[2], atol(argv[3]), false);
    if (argc == 3 && strcmp(argv[1], "fill") == 0)
        return set_numbers(argv[2], 1000000, true);
    return 2;
}
