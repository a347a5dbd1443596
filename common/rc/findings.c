/* findings.c: reporting what is wrong in a script. */
#include "base/lines.h"
#include "rc/script.h"
#include "rc/suggest.h"

/* A file that is no script at all would otherwise fill the log. */
enum { FINDINGS_PER_FILE = 1000, FINDINGS_PER_LOAD = 20000, FINDINGS_FOR_A_CHECKER = 200000 };

bool script_is_flooded(const struct script *script) {
    if (script->load->loader->every_finding)
        return script->load->n_findings >= FINDINGS_FOR_A_CHECKER;
    return script->n_findings >= FINDINGS_PER_FILE || script->load->n_findings >= FINDINGS_PER_LOAD;
}

bool script_merits_suggestions(const struct script *script) {
    return script->n_findings < FINDINGS_PER_FILE;
}

void script_report(struct script *script, struct rc_finding finding) {
    const struct rc_loader *loader = script->load->loader;
    if (script_is_flooded(script) && !text_equal(finding.check, "limit")) {
        script->n_unreported++;
        return;
    }
    script->n_findings++;
    script->load->n_findings++;
    if (!finding.file)
        finding.file = script->path;
    if (loader->on_finding)
        loader->on_finding(loader->user, &finding);
}

PRINTF_LIKE(3, 0)
static void report_formatted(struct script *script, struct rc_finding finding, const char *format,
                             va_list args) {
    OWNED(buf_clear) struct buf text = { 0 };
    if (!script_is_flooded(script) || text_equal(finding.check, "limit"))
        buf_vformat(&text, format, args);
    finding.text = buf_text(&text);
    script_report(script, finding);
}

void script_error(struct script *script, uint32_t line, const char *check, const char *format,
                  ...) {
    va_list args;
    va_start(args, format);
    struct rc_finding finding = { .line = line, .severity = RC_ERROR, .check = check };
    report_formatted(script, finding, format, args);
    va_end(args);
}

void script_warn(struct script *script, uint32_t line, const char *check, const char *format, ...) {
    va_list args;
    va_start(args, format);
    struct rc_finding finding = { .line = line, .severity = RC_WARNING, .check = check };
    report_formatted(script, finding, format, args);
    va_end(args);
}

static void suggest_keyword(const char *word, bool in_service, struct diag *diag) {
    struct rc_suggestion suggestion = { .wrong = word };
    for (size_t i = 0; in_service && rc_option_at(i); i++)
        if (!(rc_option_at(i)->flags & RC_LEGACY))
            rc_suggestion_offer(&suggestion, rc_option_at(i)->name);
    for (size_t i = 0; !in_service && rc_command_at(i); i++)
        rc_suggestion_offer(&suggestion, rc_command_at(i)->keyword.name);
    rc_suggestion_offer(&suggestion, "service");
    rc_suggestion_offer(&suggestion, "import");
    rc_suggestion_offer(&suggestion, "on");
    rc_suggestion_add(&suggestion, diag);
}

void script_report_unknown(struct script *script, const struct rc_statement *statement,
                           bool in_service) {
    const char *word = statement->words[0];
    if (script_is_flooded(script)) {
        script->n_unreported++;
    } else if (in_service && rc_command_find(word)) {
        script_error(script, statement->line, "misplaced-command",
                     "'%s' is a command, not a service option: move it into an 'on' section, or "
                     "put 'onrestart' before it",
                     word);
    } else if (!in_service && rc_option_find(word)) {
        script_error(script, statement->line, "misplaced-option",
                     "'%s' is a service option, not a command", word);
    } else {
        struct diag diag;
        diag_fail(&diag, 0, "unknown %s '%.100s'%s", in_service ? "service option" : "command",
                  word, invisible_character_hint(word));
        if (script_merits_suggestions(script))
            suggest_keyword(word, in_service, &diag);
        script_error(script, statement->line, in_service ? "unknown-option" : "unknown-command",
                     "%s", diag.text);
    }
}

bool script_check_arity(struct script *script, const struct rc_keyword *keyword,
                        const struct rc_statement *statement, struct diag *diag) {
    const struct rc_loader *loader = script->load->loader;
    if (rc_check_arity(keyword, statement->n_words - 1, diag) < 0) {
        script_error(script, statement->line, "argument-count", "%s", diag->text);
        return false;
    }
    if ((keyword->flags & RC_LEGACY) && loader->every_finding && !loader->legacy)
        script_warn(script, statement->line, "legacy", "'%s' is gone from current Android",
                    keyword->name);
    return true;
}

const struct rc_command *script_check_command(struct script *script,
                                              const struct rc_statement *statement) {
    const struct rc_command *command = rc_command_find(statement->words[0]);
    struct diag diag;
    if (!command) {
        script_report_unknown(script, statement, false);
        return NULL;
    }
    if (command->id == RC_IMPORT && (!script->load->loader->legacy || script->apex)) {
        script_error(script, statement->line, "unknown-command", "%s",
                     script->apex ? "an APEX's script can't import"
                                  : "'import' is a command only in the legacy dialect");
        return NULL;
    }
    return script_check_arity(script, &command->keyword, statement, &diag) ? command : NULL;
}
