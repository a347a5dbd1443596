/* cgroups.json and task_profiles.json. Their keys differ, so one input serves as both. */
#include "parsers/bundle.h"
#include "parsers/parsers.h"
#include "svcd/cgroup_files.h"

static void check_actions(UNUSED void *user, const char *profile,
                          const struct profile_action *actions, size_t count) {
    for (const struct profile_action *action = actions; action < actions + count; action++) {
        touch_text(action->value);
        REQUIRE(action->kind == ACTION_UNUSABLE ? *action->value : *action->target,
                "an action of '%s' has no target, and no reason why", profile);
    }
}

void fuzz_cgroups(UNUSED const struct target *target, struct span input) {
    OWNED(bundle_clear) struct bundle bundle;
    OWNED(cgroup_files_clear) struct cgroup_files files = { 0 };
    bundle_open(&bundle, "/etc/cgroups.json", input);
    for (const struct bundled_file *file = bundle.files; file < bundle.files + bundle.n_files;
         file++) {
        struct diag diag = { "" };
        if (cgroup_files_add_cgroups(&files, file->path, file->text, &diag) < 0 ||
            cgroup_files_add_profiles(&files, file->path, file->text, &diag) < 0) {
            REQUIRE(*diag.text, "a file was rejected without a reason");
            transcript("%s", diag.text);
        }
    }
    for (size_t i = 0; i < files.n_controllers; i++) {
        const struct controller *controller = &files.controllers[i];
        touch_text(controller->path);
        REQUIRE(cgroup_files_controller(&files, controller->name) == controller,
                "the controller '%s' is listed twice", controller->name);
    }
    for (char name[] = "A"; *name <= 'D'; ++*name)
        transcript("profile %s: %d", name, cgroup_files_visit(&files, name, check_actions, NULL));
}
