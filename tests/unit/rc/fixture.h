/* fixture.h: a loader over files in memory, which writes down what it is handed. */
#pragma once
#include "rc/loader.h"
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

/* Pairs of key and value, ended by NULL. */
#define PAIRS(...) ((const char *const[]){ __VA_ARGS__, NULL })

struct fixture {
    const char *const *files;      /* path, text */
    const char *const *properties; /* name, value */
    struct rc_loader loader;
    struct users users;
    struct buf loaded;      /* "/a /b " */
    struct buf definitions; /* "on a: start x; service b; " */
    struct buf errors;      /* "2 unknown-command; " */
    struct buf warnings;    /* the same, without no-user */
    struct buf messages;    /* every finding's text, one to a line */
    struct arena arena;
    ServiceDef *service; /* the last one */
};

struct rc_properties properties_of(const char *const *pairs);
struct rc_loader *fixture_loader(struct fixture *fixture);
void fixture_parse(struct fixture *fixture, const char *text); /* as /t.rc */
void fixture_clear(struct fixture *fixture);

#define FIXTURE(name, ...) OWNED(fixture_clear) struct fixture name = { __VA_ARGS__ }
#define assert_text(buf, expected) assert_string_equal(buf_text(&(buf)), expected)
#define assert_mentions(buf, part) assert_non_null(strstr(buf_text(&(buf)), part))
