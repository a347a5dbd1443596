#include "arguments.h"
#include "base/cli.h"
#include "base/span.h"

static char *remove_word(char **place) {
    char *word = *place;
    for (; *place; place++)
        place[0] = place[1];
    return word;
}

static bool may_be_option(const char *word) {
    return word && !text_equal(word, "--");
}

bool take_flag(struct arguments *arguments, const char *name) {
    bool found = false;
    for (char **word = arguments->words; may_be_option(*word);) {
        if (text_equal(*word, name)) {
            remove_word(word);
            found = true;
        } else {
            word++;
        }
    }
    return found;
}

const char *take_option(struct arguments *arguments, const char *name) {
    const char *value = NULL;
    for (char **word = arguments->words; may_be_option(*word);) {
        const char *rest = text_after(*word, name);
        if (!rest || (*rest && *rest != '=')) {
            word++;
            continue;
        }
        if (value)
            cli_wrong_call("%s: %s is given twice", arguments->subcommand, name);
        remove_word(word);
        value = *rest ? rest + 1 : remove_word(word);
        if (!value || !*value)
            cli_wrong_call("%s: %s needs a value", arguments->subcommand, name);
    }
    return value;
}

const char *take_optional_operand(struct arguments *arguments) {
    char *word = remove_word(arguments->words);
    if (word && !arguments->past_options && text_equal(word, "--")) {
        arguments->past_options = true;
        word = remove_word(arguments->words);
    }
    if (!word)
        return NULL;
    if (!arguments->past_options && word[0] == '-' && word[1])
        cli_wrong_call("%s: unknown option '%s'", arguments->subcommand, word);
    if (!*word)
        cli_wrong_call("%s: an argument is empty", arguments->subcommand);
    return word;
}

const char *take_operand(struct arguments *arguments, const char *what) {
    const char *word = take_optional_operand(arguments);
    if (!word)
        cli_wrong_call("%s: %s is missing", arguments->subcommand, what);
    return word;
}

void arguments_end(struct arguments *arguments) {
    const char *word = take_optional_operand(arguments);
    if (word)
        cli_wrong_call("%s: unexpected argument '%s'", arguments->subcommand, word);
}
