/* loader.h: init scripts to definitions, in the order that a boot takes them.
 *
 * The loader streams. What it passes to a callback is valid only during that call, and it keeps no
 * memory between loads. No mistake stops a load: each is a finding.
 *
 *     struct rc_loader loader = { .files = rc_disk_files(""), .properties = { get, self },
 *                                 .users = &users, .user = self, .on_action = ..., ... };
 *     rc_load_boot(&loader);
 */
#pragma once
#include "proto/rc.pb-c.h"
#include "rc/expand.h"
#include "rc/files.h"
#include "users/users.h"

enum {
    RC_IMPORT_DEPTH_LIMIT = 64,
    RC_SERVICE_LIMIT = 20000,
    RC_ACTION_LIMIT = 200000,
    RC_SERVICE_SIZE_LIMIT = 60 * 1024, /* packed */
    /* For one load. They end imports that multiply without forming a cycle. */
    RC_LOAD_FILES_LIMIT = 100000,
    RC_LOAD_BYTES_LIMIT = 256 * 1024 * 1024,
    /* A longer action arrives as several in a row with the same trigger, which run the same. */
    RC_ACTION_PIECE_COMMANDS = 4096,
};

#define RC_MODERN_SCRIPT "/system/etc/init/hw/init.rc"
#define RC_LEGACY_SCRIPT "/init.rc"
enum { RC_BOOT_FOLDER_COUNT = 5 };
extern const char *const rc_boot_folders[RC_BOOT_FOLDER_COUNT]; /* "/system/etc/init" and so on */

enum rc_severity { RC_WARNING, RC_ERROR };

struct rc_finding {
    const char *file;
    uint32_t line; /* 0 if it is about the whole file */
    enum rc_severity severity;
    const char *check; /* a name from docs/rcverify.md */
    const char *text;
    const char *subject; /* the name or path that was not found, or NULL */
};

struct rc_known_service {
    const char *file; /* valid until the next callback */
    uint32_t line;
    bool vendor, updatable;
};

struct rc_loader {
    struct rc_files files;
    struct rc_properties properties;
    const struct users *users;

    /* Each callback may be NULL. */
    void *user;
    void (*on_file)(void *user, const char *path); /* before it is parsed */
    void (*on_action)(void *user, const ActionDef *action);
    /* It goes to the end of the list, and replaces any service of that name. */
    void (*on_service)(void *user, const ServiceDef *service);
    void (*on_finding)(void *user, const struct rc_finding *finding);
    /* Asked about a name that this load has not defined: did an earlier load? */
    bool (*find_service)(void *user, const char *name, struct rc_known_service *out);
    /* Asked once for each APEX module that would be loaded; false leaves it out. */
    bool (*wants_apex)(void *user, const char *module);

    /* For a checker: also report style, and give far more findings before only counting them. */
    bool every_finding;
    /* Check an import's form, and don't follow it. */
    bool skip_imports;

    /* rc_load_boot() sets these; a later load needs them set again. */
    bool legacy;
    size_t n_actions, n_services; /* so far, for the limits */
    unsigned absent_folders;      /* bit i: rc_boot_folders[i] was not there */
};

/* ro.splitinit.dialect, or else whether the main script is /init.rc. */
bool rc_dialect_is_legacy(const struct rc_files *files, const struct rc_properties *properties);

/* The main script and the etc/init folders, or ro.boot.init_rc, with their imports. */
void rc_load_boot(struct rc_loader *loader);
/* A script or a folder, with its imports, for the legacy import and mount_all. Fails, without a
 * finding, only if path itself can't be read. A relative path starts at "/". */
int rc_load_path(struct rc_loader *loader, const char *path, struct diag *diag);
/* Text that stands for the file at path, with its imports. */
void rc_load_text(struct rc_loader *loader, const char *path, struct span text);
/* The scripts of one APEX module, or with NULL of all. Without bootstrap, "all" leaves out the
 * modules in /bootstrap-apex. -ENOENT: there is no such module. */
int rc_load_apexes(struct rc_loader *loader, const char *module, bool bootstrap, struct diag *diag);

/* Appends an action's trigger as a script writes it: "boot && property:a=1". */
void rc_format_trigger(const ActionDef *action, struct buf *out);
/* Appends words as one line that the tokenizer reads back as the same words. */
void rc_format_words(size_t n_words, char *const words[], struct buf *out);
