/* inputs.c: single files by their kind, and every kind of file in a tree. */
#include "base/fd.h"
#include "checker.h"
#include "fstab/fstab.h"
#include "props/boot.h"
#include "rc/tokenizer.h"
#include "uevent/rules.h"
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <sys/utsname.h>

static bool is_named(const char *path, const char *pattern) {
    const char *slash = strrchr(path, '/');
    return fnmatch(pattern, slash ? slash + 1 : path, 0) == 0;
}

static void complain(const char *text) {
    OWNED(memory_drop) char *line = must_format("%s: %s", program_invocation_short_name, text);
    print_line(stderr, line);
}

static void take_property_problem(void *checker, struct prop_place where, const char *message) {
    struct place place = { where.file, where.line };
    if (is_named(where.file, "*property_contexts"))
        checker_error(checker, place, "property-contexts", "%s", message);
    else if (text_after(message, "import /") || text_after(message, "import $"))
        checker_take_finding(checker, &(struct rc_finding){ place.file, place.line, RC_WARNING,
                                                            "missing-import", message, NULL });
    else if (text_after(message, "Android wants"))
        checker_warn(checker, place, "property-file", "%s", message);
    else
        checker_error(checker, place, "property-file", "%s", message);
}

static int check_value(void *checker, const char *name, const char *value,
                       UNUSED struct prop_place place, struct diag *diag) {
    return values_check(&((struct checker *)checker)->values, name, value, diag);
}

static void check_assignment(void *checker, const char *name, const char *value,
                             struct prop_place place) {
    struct diag diag;
    if (check_value(checker, name, value, place, &diag) < 0)
        take_property_problem(checker, place, diag.text);
}

static void take_fstab_finding(void *checker, const char *file, uint32_t line, bool is_error,
                               const char *check, const char *text) {
    checker_take_finding(
        checker,
        &(struct rc_finding){ file, line, is_error ? RC_ERROR : RC_WARNING, check, text, NULL });
}

static void check_fstab(struct checker *checker, const char *path, struct span text) {
    const char *slot = values_get(&checker->values, "ro.boot.slot_suffix");
    OWNED(fstab_clear) struct fstab fstab = { 0 };
    checker->n_files++;
    fstab_parse(&fstab, path, text,
                &(struct fstab_options){ .slot_suffix = slot ? slot : "_a",
                                         .legacy = checker->legacy,
                                         .report = take_fstab_finding,
                                         .user = checker });
}

/* With no path, the files that the tree's boot reads. */
static void check_device_rules(struct checker *checker, const char *path, struct span text) {
    OWNED(arena_clear) struct arena arena = { 0 };
    DeviceRules rules = DEVICE_RULES__INIT;
    struct rules_loader loader = { .rules = &rules,
                                   .arena = &arena,
                                   .users = &checker->users,
                                   .properties = values_properties(&checker->values),
                                   .legacy = checker->legacy,
                                   .skip_imports = path != NULL,
                                   .user = checker,
                                   .on_file = checker_take_file,
                                   .on_finding = checker_take_finding };
    if (path) {
        rules_parse(&loader, path, text);
        return;
    }
    loader.files = root_files(checker->root);
    rules_load_boot(&loader);
}

static void check_text(struct checker *checker, const char *path, struct span text) {
    if (is_named(path, "fstab*")) {
        check_fstab(checker, path, text);
        return;
    }
    checker_take_file(checker, path);
    if (is_named(path, "ueventd*.rc"))
        check_device_rules(checker, path, text);
    else if (is_named(path, "*.prop"))
        prop_file_parse(&(struct prop_files){ .user = checker, .problem = take_property_problem },
                        path, text, check_assignment, checker);
    else
        check_script_text(checker, path, text);
}

/* contexts is NULL unless the file is of that kind. */
static bool check_file(struct checker *checker, const char *path, struct prop_contexts *contexts) {
    OWNED(buf_clear) struct buf text = { 0 };
    int r = file_read(AT_FDCWD, path, RC_FILE_LIMIT, &text);
    if (r == -EFBIG) {
        checker_error(checker, (struct place){ path, 1 }, "limit",
                      "the file is larger than the limit of %d MiB", RC_FILE_LIMIT >> 20);
    } else if (r < 0) {
        struct diag diag;
        diag_fail(&diag, r, "can't read %s: %s%s", path, strerror(-r),
                  r == -EISDIR ? " (for a tree, use --root)" : "");
        complain(diag.text);
        return false;
    } else if (contexts) {
        prop_contexts_parse(contexts, path, buf_span(&text), take_property_problem, checker);
    } else {
        check_text(checker, path, buf_span(&text));
    }
    return true;
}

bool check_files(struct checker *checker, size_t n_paths, const char *const paths[]) {
    const char *dialect = values_get(&checker->values, "ro.splitinit.dialect");
    checker->legacy = dialect && text_equal(dialect, "legacy");
    bool all_read = true;
    /* The contexts come first, since they give the types for the other files. */
    OWNED(prop_contexts_clear) struct prop_contexts contexts = { 0 };
    for (size_t i = 0; i < n_paths; i++)
        if (is_named(paths[i], "*property_contexts"))
            all_read &= check_file(checker, paths[i], &contexts);
    prop_contexts_serialize(&contexts, &checker->values.property_info);
    for (size_t i = 0; i < n_paths; i++)
        if (!is_named(paths[i], "*property_contexts"))
            all_read &= check_file(checker, paths[i], NULL);
    return all_read;
}

static int read_property_file(void *user, const char *path, struct buf *out, struct diag *diag) {
    struct checker *checker = user;
    struct rc_files files = root_files(checker->root);
    int r = files.read(files.user, path, out, diag);
    if (r == 0)
        checker_take_file(checker, path);
    return r;
}

static int expand_import(void *user, const char *text, struct buf *out, struct diag *diag) {
    struct checker *checker = user;
    struct rc_properties properties = values_properties(&checker->values);
    return rc_expand(text, &properties, checker->legacy, out, diag);
}

static const char *get_value(void *checker, const char *name) {
    return values_get(&((struct checker *)checker)->values, name);
}

static void set_value(void *checker, const char *name, const char *value,
                      UNUSED struct prop_place place) {
    values_set(&((struct checker *)checker)->values, name, value);
}

/* The host's kernel stands in for the device's, as it does in initbox. */
static void set_kernel_version(struct values *values) {
    struct utsname system;
    const char *minor = uname(&system) == 0 ? strchr(system.release, '.') : NULL;
    if (!minor)
        return;
    system.release[minor + 1 + strspn(minor + 1, "0123456789") - system.release] = '\0';
    values_set(values, "ro.kernel.version", system.release);
}

static void load_boot_properties(struct checker *checker) {
    struct rc_files files = root_files(checker->root);
    struct rc_properties properties = values_properties(&checker->values);
    checker->legacy = rc_dialect_is_legacy(&files, &properties);
    struct prop_boot boot = {
        .files = { checker, read_property_file, expand_import, take_property_problem },
        .get = get_value,
        .set = set_value,
        .check = check_value,
        .recovery = root_find(checker->root, "/system/bin/recovery", NULL) != NULL,
        .legacy = checker->legacy,
    };
    OWNED(prop_contexts_clear) struct prop_contexts contexts = { 0 };
    prop_boot_load_contexts(&boot.files, &contexts);
    prop_contexts_serialize(&contexts, &checker->values.property_info);
    prop_boot_copy_kernel_values(&boot);
    prop_boot_load_files(&boot);
    prop_boot_derive(&boot);
    set_kernel_version(&checker->values);
    checker->legacy = rc_dialect_is_legacy(&files, &properties);
}

struct fstab_search {
    struct checker *checker;
    const char *folder;
};

static void check_if_fstab(void *context, const char *name, enum rc_entry_kind kind) {
    const struct fstab_search *search = context;
    OWNED(memory_drop) char *path = must_format("%s/%s", search->folder, name);
    OWNED(buf_clear) struct buf text = { 0 };
    if (kind == RC_ENTRY_FILE && is_named(name, "fstab*") &&
        root_read(search->checker->root, path, &text) == 0)
        check_fstab(search->checker, path, buf_span(&text));
}

static void check_tree_fstabs(struct checker *checker) {
    static const char *const folders[] = {
        "", "/first_stage_ramdisk", "/odm/etc", "/product/etc", "/system/etc", "/vendor/etc"
    };
    for (size_t i = 0; i < ARRAY_LEN(folders); i++)
        root_files(checker->root)
            .list(checker->root, folders[i], check_if_fstab,
                  &(struct fstab_search){ checker, folders[i] });
}

bool check_tree(struct checker *checker) {
    struct root *root = checker->root;
    load_boot_properties(checker);
    const char *users = values_get(&checker->values, "ro.splitinit.users");
    checker->users.etc_first = users && text_equal(users, "etc");
    checker->partial = !root_find(root, RC_MODERN_SCRIPT, NULL) &&
                       !root_find(root, RC_LEGACY_SCRIPT, NULL) &&
                       !values_get(&checker->values, "ro.boot.init_rc");
    load_tree_scripts(checker);
    check_references(checker);
    check_programs(checker);
    check_cycles(checker);
    check_device_rules(checker, NULL, (struct span){ 0 });
    check_tree_fstabs(checker);
    if (root->n_unreadable)
        complain("some of the tree's files can't be read");
    else if (checker->n_files == 0 && checker->findings.count == 0)
        complain("the tree holds nothing to check: want " RC_MODERN_SCRIPT ", " RC_LEGACY_SCRIPT
                 " or a partition's etc/init");
    else
        return true;
    return false;
}
