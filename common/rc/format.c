#include "rc/loader.h"

void rc_format_trigger(const ActionDef *action, struct buf *out) {
    buf_add_text(out, action->event);
    for (size_t i = 0; i < action->n_conditions; i++)
        buf_format(out, "%sproperty:%s=%s", i || *action->event ? " && " : "",
                   action->conditions[i]->name, action->conditions[i]->value);
}

static void format_word(const char *word, struct buf *out) {
    bool needs_escapes = strpbrk(word, "\"\\\n\r\t");
    if (!needs_escapes) {
        const char *quote = !*word || *word == '#' || strchr(word, ' ') ? "\"" : "";
        buf_format(out, "%s%s%s", quote, word, quote);
        return;
    }
    for (const char *at = word; *at; at++) {
        if (strchr("\"\\\n\r\t #", *at))
            buf_add_byte(out, '\\');
        buf_add_byte(out, (char)(*at == '\n' ? 'n' : *at == '\r' ? 'r' : *at == '\t' ? 't' : *at));
    }
}

void rc_format_words(size_t n_words, char *const words[], struct buf *out) {
    for (size_t i = 0; i < n_words; i++) {
        if (i)
            buf_add_byte(out, ' ');
        format_word(words[i], out);
    }
}
