/* The files that only propd reads. */
#include "parsers/bundle.h"
#include "parsers/parsers.h"
#include "propd/grants.h"
#include "propd/persist.h"
#include "state/message.h"

void fuzz_persistent(UNUSED const struct target *target, struct span input) {
    OWNED(persisted_clear) struct persisted values = { 0 };
    OWNED(persisted_clear) struct persisted again = { 0 };
    OWNED(buf_clear) struct buf file = { 0 };
    REQUIRE(persisted_decode(&values, input) <= input.len, "more bytes were lost than there were");
    (void)persisted_promote(&values, false);
    persisted_encode(&values, &file);
    REQUIRE(persisted_decode(&again, buf_span(&file)) == 0, "what was written doesn't read back");
    REQUIRE(again.count == values.count, "%zu values read back as %zu", values.count, again.count);
    for (size_t i = 0; i < values.count; i++)
        REQUIRE(!persisted_put(&again, values.items[i].name, values.items[i].value),
                "%s reads back with another value", values.items[i].name);
    /* A boot does this in memory alone, so it may give names that no file can hold. */
    (void)persisted_decode(&again, input);
    (void)persisted_promote(&again, true);
}

static void on_problem(UNUSED void *user, struct prop_place place, const char *message) {
    REQUIRE(*message, "a problem has no text");
    transcript("%s:%u: %s", place.file, place.line, message);
}

void fuzz_grants(UNUSED const struct target *target, struct span input) {
    OWNED(bundle_clear) struct bundle bundle;
    bundle_open(&bundle, "/system/etc/property_grants", input);
    struct users users = { .read = bundle_read_for_users, .user = &bundle };
    PropertyGrants *grants = message_new(&property_grants__descriptor, &bundle.arena);
    OWNED(prop_lines_close)
    struct prop_lines lines =
        prop_lines_open(bundle.files[0].path, bundle.files[0].text, on_problem, NULL);
    grants_parse(&lines, &users, grants, &bundle.arena);
    for (uint32_t uid = 2000; uid <= 2001; uid++)
        transcript("uid %u may set a.b: %d", uid, grants_allow(grants, uid, "a.b"));
}
