/* The tokenizer and property expansion. */
#include "rc/fixture.h"
#include "rc/suggest.h"
#include "rc/tokenizer.h"
#include <errno.h>

/* Each statement as LINE[word][word], and each loss as LINE!first word of the reason. */
static void expect_tokens(struct span text, const char *expected) {
    OWNED(rc_tokenizer_clear) struct rc_tokenizer tokenizer = { .text = text };
    OWNED(buf_clear) struct buf seen = { 0 };
    struct rc_statement statement;
    struct diag diag;
    for (int r; (r = rc_next_statement(&tokenizer, &statement, &diag)) != 0;) {
        buf_format(&seen, "%u", statement.line);
        if (r < 0)
            buf_format(&seen, "!%.*s", (int)strcspn(diag.text, ";"), diag.text);
        for (size_t i = 0; r > 0 && i < statement.n_words; i++)
            buf_format(&seen, "[%s]", statement.words[i]);
    }
    assert_text(seen, expected);
}

static void splits_words(UNUSED void **state) {
    const char *const *cases = PAIRS("put a\r\nget b\rc", "1[put][a]2[get][b][c]",           //
                                     "put a #why", "1[put][a]",                              //
                                     "put a#why", "1[put][a#why]",                           //
                                     "put \"#x\" \\#y", "1[put][#x][#y]",                    //
                                     "put k\"1 2\"z \"p\"\"q\"", "1[put][k1 2z][pq]",        //
                                     "put \"\" x", "1[put][][x]",                            //
                                     "put 'a b'", "1[put]['a][b']",                          //
                                     "put a\\ b \\\"q\\\" \\x41", "1[put][a b][\"q\"][x41]", //
                                     "put \"a\\tb\" a\\tb", "1[put][a\\tb][a\tb]",           //
                                     "put \"a\\\" b", "1[put][a\\][b]",                      //
                                     "put \"a\nb\"\nget", "2[put][a\nb]3[get]",              //
                                     "put \"a\r\nb\"\r\n", "2[put][a\nb]",                   //
                                     "put ab\\\n  cd", "2[put][abcd]",                       //
                                     "put ab\\\r\n\t cd\r\n", "2[put][abcd]",                //
                                     "put ab \\\n  cd", "2[put][ab][cd]",                    //
                                     "put a\\\rb\n", "1[put][ab]",                           //
                                     "put a \\\n\nget", "2[put][a][]3[get]",                 //
                                     "put a \\\n  # hi", "2[put][a][#][hi]",                 //
                                     "put a \\ \nget", "1[put][a][ ]2[get]",                 //
                                     "# note \\\nget", "2[get]",                             //
                                     "put a\\\n", "2[put][a]",                               //
                                     "put \\n\\r\\\\ \f\v", "1[put][\n\r\\][\f\v]",          //
                                     "\xEF\xBB\xBFput \xC3\xA9", "1[put][\xC3\xA9]",         //
                                     "\xEF\xBB\xBF# note\nget", "2[get]",                    //
                                     "", "");
    for (; *cases; cases += 2)
        expect_tokens(span_of(cases[0]), cases[1]);
}

#define BYTES(literal) ((struct span){ (const uint8_t *)(literal), sizeof(literal) - 1 })

static void names_what_it_loses(UNUSED void **state) {
    expect_tokens(BYTES("get\nput \"a\nget\n"), "1[get]2!unclosed quote");
    expect_tokens(BYTES("put \"a\nput \"b\"\n"), "1!unclosed quote");
    expect_tokens(BYTES("get\nput a\\"), "1[get]2!the file ends in a backslash");
    expect_tokens(BYTES("get\nput a\0b\nget\n"), "1[get]2!a NUL byte ends the file here");
    expect_tokens(BYTES("\xFF\xFEo\0n\0"), "1!the file is UTF-16");
    expect_tokens(BYTES("\xFE\xFF\0o\0n"), "1!the file is UTF-16");
    expect_tokens(BYTES("o\0n\0 \0"), "1!the file is UTF-16");
    expect_tokens(BYTES("\xFF\xFE\0\0o\0\0\0"), "1!the file is UTF-32");
    expect_tokens(BYTES("# a\ron b\r"), "1!the file's lines end in CR alone");
}

static void refuses_only_a_line_past_the_limit(UNUSED void **state) {
    OWNED(buf_clear) struct buf text = { 0 };
    OWNED(buf_clear) struct buf expected = { 0 };
    int digits = RC_LINE_LIMIT - 2;
    buf_format(&text, "a %0*d\na %0*d\n# %0*d\nb", digits, 0, digits + 1, 0, digits * 2, 0);
    buf_format(&expected, "1[a][%0*d]2!the line is longer than the limit of 32 KiB4[b]", digits, 0);
    expect_tokens(buf_span(&text), buf_text(&expected));
}

static void formats_words_that_read_back(UNUSED void **state) {
    char *words[] = { "write", "", "a b", "#x", "q\"\\ #\n\r\t", "${a}" };
    OWNED(buf_clear) struct buf line = { 0 };
    rc_format_words(ARRAY_LEN(words), words, &line);
    buf_add_byte(&line, '\n');
    expect_tokens(buf_span(&line), "1[write][][a b][#x][q\"\\ #\n\r\t][${a}]");
}

static void expands_properties(UNUSED void **state) {
    static const struct {
        const char *word, *result;
        int error;
        bool legacy;
    } cases[] = {
        { "v${a}w${a}", "v1w1", 0, false }, { "${s}", "x y", 0, false },
        { "${u:-7}", "7", 0, false },       { "${a:-7}", "1", 0, false },
        { "${u:-p:-q}", "p:-q", 0, false }, { "${u}", NULL, -ENOENT, false },
        { "${u:-}", NULL, -ENOENT, false }, { "$$a", "$a", 0, false },
        { "$${a}", "${a}", 0, false },      { "$$${a}", "$1", 0, false },
        { "cost$", "cost", 0, false },      { "${a", NULL, -EINVAL, false },
        { "${}", NULL, -EINVAL, false },    { "${:-d}", NULL, -EINVAL, false },
        { "${u:-${a}}", "${a}", 0, false }, { "${again}", "${a}", 0, false },
        { "$a", NULL, -EINVAL, false },     { "/x/$a/y", NULL, -EINVAL, false },
        { "/x/$a", "/x/1", 0, true },       { "/x/$a/y", NULL, -ENOENT, true },
    };
    struct rc_properties properties = properties_of(PAIRS("a", "1", "s", "x y", "again", "${a}"));
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        OWNED(buf_clear) struct buf out = { 0 };
        struct diag diag;
        assert_int_equal(rc_expand(cases[i].word, &properties, cases[i].legacy, &out, &diag),
                         cases[i].error);
        if (cases[i].result)
            assert_text(out, cases[i].result);
    }
}

static void bounds_an_expansion(UNUSED void **state) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const char *large = arena_format(&arena, "%0*d", RC_EXPANSION_LIMIT / 2, 0);
    struct rc_properties properties = properties_of(PAIRS("a", large));
    char **out = NULL, *one[] = { "x", "${a}${a}${a}" },
         *many[] = { "${a}", "${a}", "${a}", "${a}" };
    struct diag diag;
    assert_int_equal(rc_expand_words(2, one, &properties, false, &arena, &out, &diag), -E2BIG);
    assert_int_equal(rc_expand_words(4, many, &properties, false, &arena, &out, &diag), -E2BIG);
    assert_int_equal(rc_expand_words(2, many, &properties, false, &arena, &out, &diag), 0);
    assert_string_equal(out[0], "${a}");
    assert_string_equal(out[1], large);
    assert_null(out[2]);
}

static void suggests_the_closest_name(UNUSED void **state) {
    const char *const *cases = PAIRS("strat", "start", "Start", "start", "restorcon", "restorecon",
                                     "restar", "restart", "mknod", "", "start", "", "r", "");
    const char *const names[] = { "restart", "start", "restorecon", "mkdir", "rm" };
    for (; *cases; cases += 2) {
        struct rc_suggestion suggestion = { .wrong = cases[0] };
        for (size_t i = 0; i < ARRAY_LEN(names); i++)
            rc_suggestion_offer(&suggestion, names[i]);
        assert_string_equal(suggestion.best, cases[1]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(splits_words),
        cmocka_unit_test(names_what_it_loses),
        cmocka_unit_test(refuses_only_a_line_past_the_limit),
        cmocka_unit_test(formats_words_that_read_back),
        cmocka_unit_test(expands_properties),
        cmocka_unit_test(bounds_an_expansion),
        cmocka_unit_test(suggests_the_closest_name),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
