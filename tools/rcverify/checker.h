/* checker.h: one run of rcverify, and the checks that it is made of. */
#pragma once
#include "findings.h"
#include "root.h"
#include "values.h"

struct known_action {
    const ActionDef *def;
    bool spare; /* from a file that this boot doesn't load */
};

struct known_service {
    const ServiceDef *def;
    bool spare, replaced;
};

struct checker {
    struct findings findings;
    struct root *root; /* NULL when single files are checked */
    struct values values;
    struct users users;
    json_t *hidl_ancestors; /* from an interface to a list; NULL without --interfaces */
    bool legacy;
    size_t n_files;

    /* What the tree's scripts define. */
    struct arena arena;
    struct known_action *actions;
    struct known_service **services;
    size_t n_actions, n_services;
    struct map services_by_name, loaded_files;
    bool loading_spares;
    bool partial;           /* there is no main script, so the system half is missing */
    bool unresolved_import; /* so a spare file may well be loaded on the device */
    size_t suggestions_weighed, user_searches; /* each has a budget */
};

/* A line of a script, by its path in the tree. */
struct place {
    const char *file;
    uint32_t line;
};

void checker_error(struct checker *checker, struct place place, const char *check,
                   const char *format, ...) PRINTF_LIKE(4, 5);
void checker_warn(struct checker *checker, struct place place, const char *check,
                  const char *format, ...) PRINTF_LIKE(4, 5);
/* Callbacks of the loaders, whose user is the checker. */
void checker_take_finding(void *user, const struct rc_finding *finding);
void checker_take_file(void *user, const char *path);
/* Whether the tree is partial, and the path is outside the partitions that it has. */
bool checker_lacks_partition(const struct checker *checker, const char *path);
/* The word as the boot's properties expand it, in the arena; NULL if they can't. */
char *checker_expand(struct checker *checker, const char *word, struct arena *arena);
void checker_clear(struct checker *checker);

/* inputs.c. Each returns false, having said why, if an input can't be read. */
bool check_files(struct checker *checker, size_t n_paths, const char *const paths[]);
bool check_tree(struct checker *checker);

/* scripts.c */
void check_script_text(struct checker *checker, const char *path, struct span text);
void load_tree_scripts(struct checker *checker);
/* Visits each command that the boot could run. For onrestart, action is NULL. */
typedef void command_visitor(void *user, const ActionDef *action, const Command *command,
                             struct place place);
void each_command(const struct checker *checker, command_visitor *visit, void *user);

/* commands.c and interfaces.c: what needs no other line. */
void check_command(struct checker *checker, const char *file, const Command *command);
void check_service(struct checker *checker, const ServiceDef *service);
int interfaces_read(struct checker *checker, const char *path, struct diag *diag);
/* name is "NAME/INSTANCE". */
void check_interface_name(struct checker *checker, struct place place, const char *name);
void check_service_interfaces(struct checker *checker, const ServiceDef *service);

/* What needs the whole tree. */
void check_references(struct checker *checker);
void check_programs(struct checker *checker);
void check_cycles(struct checker *checker);
