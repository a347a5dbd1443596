/* parser.c: one script's statements, divided into sections. */
#include "rc/script.h"
#include <errno.h>

enum section { BEFORE_SECTIONS, IN_ACTION, IN_SERVICE, AFTER_IMPORT, AFTER_BAD_HEADER };

struct parser {
    struct script *script;
    struct rc_tokenizer tokenizer;
    enum section section;
    struct action_draft action;
    struct service_draft service;
    bool body_is_indented;
};

static void close_section(struct parser *parser) {
    if (parser->section == IN_ACTION)
        action_close(&parser->action);
    else if (parser->section == IN_SERVICE)
        service_close(&parser->service);
    parser->section = AFTER_BAD_HEADER;
    parser->body_is_indented = false;
}

static bool opens_section(const char *word) {
    return text_equal(word, "on") || text_equal(word, "service") || text_equal(word, "import");
}

static bool section_ends_next(const struct parser *parser) {
    OWNED(rc_tokenizer_clear)
    struct rc_tokenizer ahead = { .text = parser->tokenizer.text, .at = parser->tokenizer.at };
    struct rc_statement next;
    struct diag ignored;
    return rc_next_statement(&ahead, &next, &ignored) <= 0 || opens_section(next.words[0]);
}

/* The legacy dialect spans releases where `import` was a command and ones where it was a section.
 * One that stands at the margin, after the last line of an indented action, is the second kind. */
static bool is_header(const struct parser *parser, const struct rc_statement *statement) {
    if (!text_equal(statement->words[0], "import"))
        return opens_section(statement->words[0]);
    if (parser->script->apex)
        return false;
    if (!parser->script->load->loader->legacy || parser->section != IN_ACTION)
        return true;
    return parser->body_is_indented && !statement->indented && section_ends_next(parser);
}

/* Passes lookups on, and keeps the last name: after a failure, the one that is unset. */
struct lookup_log {
    const struct rc_properties *properties;
    struct buf last_name;
};

static void log_lookup(void *user, const char *name, struct buf *value) {
    struct lookup_log *log = user;
    buf_set_len(&log->last_name, 0);
    buf_add_text(&log->last_name, name);
    if (log->properties->get)
        log->properties->get(log->properties->user, name, value);
}

static bool add_import(struct script *script, const struct rc_statement *header) {
    const struct rc_loader *loader = script->load->loader;
    struct diag diag;
    if (rc_check_arity(&rc_command_find("import")->keyword, header->n_words - 1, &diag) < 0) {
        script_error(script, header->line, "argument-count", "%s", diag.text);
        return false;
    }
    OWNED(buf_clear) struct buf path = { 0 };
    struct lookup_log log = { .properties = &loader->properties };
    int r = rc_expand(header->words[1], &(struct rc_properties){ log_lookup, &log }, loader->legacy,
                      &path, &diag);
    if (r == 0 && path.len == 0)
        r = diag_fail(&diag, -EINVAL, "the path is empty");
    if (r == -ENOENT && !loader->skip_imports) {
        const char *name = buf_text(&log.last_name);
        diag_fail(&diag, 0, "can't import %s: property %s is not set", header->words[1], name);
        script_report(script, (struct rc_finding){ NULL, header->line, RC_WARNING,
                                                   "unresolved-import", diag.text, name });
    } else if (r < 0 && r != -ENOENT) {
        script_error(script, header->line, "bad-expansion", "import: %s", diag.text);
    } else if (!loader->skip_imports && script->n_imports <= RC_LOAD_FILES_LIMIT) {
        struct import import = { rc_clean_path(buf_text(&path), &script->arena), header->line };
        ARENA_PUSH(&script->arena, script->imports, script->n_imports, import);
    }
    buf_clear(&log.last_name);
    return r == 0 || r == -ENOENT;
}

static void open_section(struct parser *parser, const struct rc_statement *header) {
    close_section(parser);
    if (text_equal(header->words[0], "on")) {
        if (action_open(&parser->action, parser->script, header))
            parser->section = IN_ACTION;
    } else if (text_equal(header->words[0], "service")) {
        if (service_open(&parser->service, parser->script, header))
            parser->section = IN_SERVICE;
    } else if (add_import(parser->script, header)) {
        parser->section = AFTER_IMPORT;
    }
}

static void add_to_section(struct parser *parser, const struct rc_statement *statement) {
    parser->body_is_indented = statement->indented;
    switch (parser->section) {
    case IN_ACTION:
        action_add(&parser->action, statement);
        break;
    case IN_SERVICE:
        service_add(&parser->service, statement);
        break;
    case BEFORE_SECTIONS:
    case AFTER_IMPORT:
        script_error(
            parser->script, statement->line, "outside-section", "'%.100s' %s", statement->words[0],
            parser->section == AFTER_IMPORT ? "follows an import, which ends the section above it"
                                            : "comes before any 'on' or 'service' line");
        break;
    case AFTER_BAD_HEADER:
        break;
    }
}

/* The lines under a lost header must not join the section above it. */
static void lose_statement(struct parser *parser, const struct rc_statement *lost, int error,
                           const char *reason) {
    script_error(parser->script, lost->line,
                 error == -E2BIG    ? "limit"
                 : error == -EILSEQ ? "encoding"
                                    : "syntax",
                 "%s", reason);
    if (lost->n_words && is_header(parser, lost))
        close_section(parser);
    else if (lost->n_words && parser->section == IN_SERVICE)
        service_refuse(&parser->service, lost, reason);
}

/* Real scripts quote several lines on purpose, but not ones that start with a keyword. */
static bool swallows_keyword(const struct rc_statement *statement) {
    for (size_t i = 0; i < statement->n_words; i++) {
        for (const char *line = statement->words[i]; (line = strchr(line, '\n'));) {
            line += strspn(line, "\n \t");
            OWNED(memory_drop) char *word = must_format("%.*s", (int)strcspn(line, "\n \t"), line);
            if (opens_section(word) || rc_command_find(word) || rc_option_find(word))
                return true;
        }
    }
    return false;
}

static void warn_of_accidents(struct script *script, const struct rc_statement *statement) {
    if (statement->open_quote_line && swallows_keyword(statement))
        script_warn(script, statement->open_quote_line, "multiline-quote",
                    "unclosed quote on this line; the statement runs on to line %u",
                    statement->line);
    if (script->load->loader->every_finding && statement->ends_in_escaped_blank)
        script_warn(script, statement->line, "broken-fold",
                    "a blank follows the backslash, so the next line is not joined to this one");
}

void script_parse(struct script *script, struct span text) {
    struct parser parser = { .script = script, .tokenizer = { .text = text } };
    struct rc_statement statement;
    struct diag diag;
    for (int r; (r = rc_next_statement(&parser.tokenizer, &statement, &diag)) != 0;) {
        if (r < 0) {
            lose_statement(&parser, &statement, r, diag.text);
            continue;
        }
        warn_of_accidents(script, &statement);
        if (is_header(&parser, &statement))
            open_section(&parser, &statement);
        else
            add_to_section(&parser, &statement);
    }
    close_section(&parser);
    rc_tokenizer_clear(&parser.tokenizer);
}
