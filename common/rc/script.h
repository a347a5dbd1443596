/* script.h: what the loader and the parsers of sections share. For this library only. */
#pragma once
#include "base/map.h"
#include "rc/keywords.h"
#include "rc/loader.h"
#include "rc/tokenizer.h"

/* One call of an rc_load function. */
struct load {
    struct rc_loader *loader;
    struct arena arena;
    struct map services;         /* by name, to struct defined_service */
    struct map interfaces;       /* to the struct defined_service that declared each */
    const char *hardware_script; /* the legacy /init.HARDWARE.rc, until something imports it */
    size_t n_files, n_bytes, n_findings, n_overrides;
    bool said_service_limit, said_action_limit, exhausted;
};

struct import {
    const char *path;
    uint32_t line;
};

/* One file, until its imports are loaded. */
struct script {
    struct load *load;
    const struct script *importer; /* NULL at the top */
    const char *path;
    unsigned depth;
    bool vendor, apex;
    struct arena arena;
    const char *lasting_path; /* in the load's arena, once a service needs it */
    struct import *imports;
    size_t n_imports, n_findings, n_unreported;
    bool said_no_user;
};

void load_clear(struct load *load);
/* Reads a script and loads it with its imports. The caller has filled in its place and kind. */
int script_load(struct script *script, struct diag *diag);
/* Hands the definitions to the callbacks, and collects the imports. */
void script_parse(struct script *script, struct span text);

/* The finding's file is the script's unless it is set. */
void script_report(struct script *script, struct rc_finding finding);
void script_error(struct script *script, uint32_t line, const char *check, const char *format, ...)
    PRINTF_LIKE(4, 5);
void script_warn(struct script *script, uint32_t line, const char *check, const char *format, ...)
    PRINTF_LIKE(4, 5);
/* Whether further findings are only counted, so that no work need go into them. */
bool script_is_flooded(const struct script *script);
/* A search for a close name is slow, so only a file's first findings get one. */
bool script_merits_suggestions(const struct script *script);

/* These report what is wrong with a statement's keyword and argument count. */
const struct rc_command *script_check_command(struct script *script,
                                              const struct rc_statement *statement);
bool script_check_arity(struct script *script, const struct rc_keyword *keyword,
                        const struct rc_statement *statement, struct diag *diag);
void script_report_unknown(struct script *script, const struct rc_statement *statement,
                           bool in_service);
Command *command_from_statement(const struct rc_statement *statement, struct arena *arena);

/* An `on` section. */
struct action_draft {
    struct script *script;
    struct arena trigger_arena, command_arena;
    ActionDef def;
    bool counted;
};

/* Each open reports a bad header, and returns false with nothing to close. */
bool action_open(struct action_draft *draft, struct script *script,
                 const struct rc_statement *header);
void action_add(struct action_draft *draft, const struct rc_statement *statement);
void action_close(struct action_draft *draft);

/* A `service` section. */
struct service_draft {
    struct script *script;
    struct arena arena;
    ServiceDef def;
    struct map descriptors; /* "socket NAME" and "file PATH", so far */
    size_t unmeasured;      /* bytes of options since the size was last checked */
    bool has_user, too_large;
    const struct rc_statement *statement; /* the option in hand */
    const char *unknown_name;             /* the user or group that it fails on */
};

bool service_open(struct service_draft *draft, struct script *script,
                  const struct rc_statement *header);
void service_add(struct service_draft *draft, const struct rc_statement *statement);
/* An option's line was lost or wrong. If it guards the service, that never starts. */
void service_refuse(struct service_draft *draft, const struct rc_statement *statement,
                    const char *reason);
void service_close(struct service_draft *draft);
/* The name of the service in this load that has the interface, or NULL. */
const char *load_interface_owner(const struct load *load, const char *interface);

/* Applies draft->statement, whose count of arguments is right for the option. */
int option_apply(const struct rc_keyword *option, struct service_draft *draft, struct diag *diag);
