/* load.h: reading scripts, on a thread, into memory. Nothing counts until config.c applies it. */
#pragma once
#include "base/map.h"
#include "proto/triggerd_state.pb-c.h"
#include "rc/loader.h"

enum load_purpose { LOAD_BOOT, LOAD_RELOAD, LOAD_ADDITION };

struct loaded_service {
    KnownService known;
    struct span packed; /* its ServiceDef; empty if an earlier load has defined it */
};

struct load {
    enum load_purpose purpose;
    uint64_t loads_before;
    struct rc_loader loader;
    struct users users;
    struct arena memory;

    struct span *actions; /* each a packed ActionDef */
    size_t n_actions;
    /* In order. One that a later one overrides is not in services_by_name. */
    struct loaded_service **services;
    size_t n_services;
    struct map services_by_name;
    struct rc_finding *findings;
    size_t n_findings, n_files;
    /* What it has read beyond the boot's own files, and the APEX modules that are loaded by now. */
    ScriptSource *sources;
    size_t n_sources;
    struct map apexes;
    bool configures_apexes; /* some action will say when the APEXes are ready */
    bool apexes_ready;
};

struct load *load_new(enum load_purpose purpose);
void load_know_service(struct load *load, const KnownService *known);
void load_know_apex(struct load *load, const char *module);
/* Reads the boot's files, unless it is an addition, and then the sources. It fails if one of those
 * can't be read, having read the others. */
int load_run(struct load *load, const ScriptSource *sources, size_t n_sources, struct diag *diag);
void load_free(struct load *load); /* accepts NULL */

/* Of what a definition says, and not of where it stands. */
uint64_t action_digest(const ActionDef *action);
/* The same for a mistake, which keeps its identity when lines move. */
uint64_t finding_digest(const struct rc_finding *finding);
