#include "props/boot.h"
#include "props/info.h"
#include "props/rules.h"
#include "scratch.h"
#include <errno.h>

/* A system in memory. */
static struct map files, values;
static struct arena arena;
static struct buf problems, assigned;
static struct diag diag;

static int reset(UNUSED void **state) {
    map_clear(&files);
    map_clear(&values);
    arena_clear(&arena);
    buf_clear(&problems);
    buf_clear(&assigned);
    return 0;
}

static void put_file(const char *path, const char *text) {
    map_put(&files, path, (char *)text);
}

static int read_file(UNUSED void *user, const char *path, struct buf *out, struct diag *why) {
    const char *text = map_get(&files, path);
    if (!text)
        return diag_fail(why, -ENOENT, "no such file");
    buf_add_text(out, text);
    return 0;
}

static void problem(UNUSED void *user, struct prop_place place, const char *message) {
    buf_format(&problems, "%s:%u: %s\n", place.file, place.line, message);
}

static const char *get(UNUSED void *user, const char *name) {
    return map_get(&values, name);
}

static void set(UNUSED void *user, const char *name, const char *value, struct prop_place place) {
    buf_format(&assigned, "%s=%s@%u ", name, value, place.line);
    if (!prop_is_read_only(name) || !map_get(&values, name))
        map_put(&values, arena_copy(&arena, name), arena_copy(&arena, value));
}

static const struct prop_boot boot = { .files = { .read = read_file, .problem = problem },
                                       .get = get,
                                       .set = set };

static void assert_value(const char *name, const char *value) {
    assert_string_equal(get(NULL, name) ? get(NULL, name) : "(unset)", value);
}

static void checks_names_and_values(UNUSED void **state) {
    static const char *const good[] = { "a", "A-z_0@9:x.y", "init.svc.android.hardware@1.0" };
    static const char *const bad[] = { "", ".a", "a.", "a..b", "a b", "a/b", "a$b", "\xc3\xa9" };
    static const char *const not_utf8[] = { "\x80",         "\xc0\xaf",         "\xe2\x82",
                                            "\xed\xa0\x80", "\xf4\x90\x80\x80", "a\xff" };
    for (size_t i = 0; i < ARRAY_LEN(good); i++)
        assert_true(prop_name_valid(good[i]));
    for (size_t i = 0; i < ARRAY_LEN(bad); i++)
        assert_false(prop_name_valid(bad[i]));
    for (size_t i = 0; i < ARRAY_LEN(not_utf8); i++)
        assert_int_equal(prop_value_check("a", span_of(not_utf8[i]), &diag), -EINVAL);
    assert_int_equal(prop_value_check("a", span_of("\n\x01\xf0\x9f\x92\xa1"), &diag), 0);
    assert_int_equal(prop_value_check("a", (struct span){ (uint8_t *)"a\0b", 3 }, &diag), -EINVAL);
    const char *text = arena_format(&arena, "%92s", "");
    assert_int_equal(prop_value_check("a", span_of(text + 1), &diag), 0);
    assert_int_equal(prop_value_check("ro.a", span_of(text), &diag), 0);
    assert_int_equal(prop_value_check("a", span_of(text), &diag), -EINVAL);
    assert_contains(diag.text, "has 92 bytes, and the limit is 91");
}

static void checks_types(UNUSED void **state) {
    static const struct {
        const char *type, *good[3], *bad[3];
    } cases[] = {
        { "bool", { "true", "0", "" }, { "yes", "True", "true false" } },
        { "int", { "-9223372036854775808", "0x1f", " 7" }, { "9223372036854775808", "1x", "-" } },
        { "uint", { "18446744073709551615", "0", "" }, { "-1", "18446744073709551616", "1.0" } },
        { "double", { "1.5", "-2e3", "7" }, { "1.5x", "1e999", " " } },
        { "size", { "1k", "512m", "0g" }, { "12", "k", "1K" } },
        { "enum off dim", { "off", "dim", "" }, { "of", "enum", "off dim" } },
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        for (size_t j = 0; j < 3; j++) {
            assert_int_equal(prop_type_check("a", cases[i].type, cases[i].good[j], &diag), 0);
            assert_int_equal(prop_type_check("a", cases[i].type, cases[i].bad[j], &diag), -EINVAL);
        }
    }
}

static struct span info_of(const char *text) {
    OWNED(prop_contexts_clear) struct prop_contexts contexts = { 0 };
    OWNED(buf_clear) struct buf info = { 0 };
    prop_contexts_parse(&contexts, "f", span_of(text), problem, NULL);
    prop_contexts_serialize(&contexts, &info);
    assert_true(prop_info_valid(buf_span(&info)));
    return (struct span){ memcpy(arena_alloc(&arena, info.len), info.data, info.len), info.len };
}

static const char *match(struct span info, const char *name) {
    struct prop_match found = prop_info_match(info, span_of(name));
    return arena_format(&arena, "%s %s", prop_info_context(info, found.context),
                        prop_info_type(info, found.type));
}

static void an_empty_property_info_has_androids_bytes(UNUSED void **state) {
    struct span info = info_of("");
    static const uint32_t header[] = { 1, 1, 128, 24, 60, 76 };
    assert_memory_equal(info.data, header, sizeof(header));
    assert_int_equal(((const uint32_t *)info.data)[76 / 4], 104);
    assert_string_equal((const char *)info.data + 120, "root");
}

static void matches_contexts_and_types_apart(UNUSED void **state) {
    struct span info = info_of("lamp.      u:lamp   prefix int\n"
                               "lamp.level u:level  exact  uint\n"
                               "lamp.level u:levels\n"
                               "lamp.mode  u:lamp   exact  enum off \t dim\n"
                               "lamp.d     u:d\n"
                               "lamp.dbg   u:debug  prefix bool\n"
                               "lamp.dbg.x. u:x\n"
                               "ctl.stop$a.b u:stop exact\n"
                               "*          u:star\n");
    assert_string_equal(buf_text(&problems), "");
    assert_string_equal(match(info, "lamp"), PROP_DEFAULT_CONTEXT " string");
    assert_string_equal(match(info, "lamp.a.b"), "u:lamp int");
    assert_string_equal(match(info, "lamp.level"), "u:level uint");
    assert_string_equal(match(info, "lamp.level2"), "u:levels int");
    assert_string_equal(match(info, "lamp.mode"), "u:lamp enum off dim");
    assert_string_equal(match(info, "lamp.db"), "u:d int");
    assert_string_equal(match(info, "lamp.dbg2"), "u:debug bool");
    assert_string_equal(match(info, "lamp.dbg.x.y"), "u:x bool");
    assert_string_equal(match(info, "ctl.stop$a.b"), "u:stop string");
}

static void reports_bad_context_lines(UNUSED void **state) {
    struct span info = info_of("a\nb u:b sometimes\nc u:c exact float\nd u:d exact enum\n"
                               "e u:e exact int 1\nf ../x:y\n# fine\ng u:g\ng u:h\n");
    assert_string_equal(
        buf_text(&problems),
        "f:1: a has no context\n"
        "f:2: want exact or prefix after the context, got 'sometimes'\n"
        "f:3: unknown type 'float': want string, bool, int, uint, double, size or enum\n"
        "f:4: the type enum needs its values\n"
        "f:5: nothing may follow the type int\n"
        "f:6: '../x:y' is not a context such as " PROP_DEFAULT_CONTEXT "\n"
        "f:9: g already has a prefix rule, at f:8\n");
    assert_string_equal(match(info, "g"), "u:g string");
    assert_int_equal(prop_info_context_count(info), 2);
}

static void reads_a_prop_file_however_it_was_saved(UNUSED void **state) {
    static const char *const forms[] = {
        "a=1\n# c\nb = x = \"y\" # z\nimport=\n",
        "\357\273\277a=1\r\n# c\r\nb = x = \"y\" # z\r\nimport=",
        "\ta\t=\t1 \r  # c\rb=x = \"y\" # z  \rimport =\r\r",
    };
    for (size_t i = 0; i < ARRAY_LEN(forms); i++) {
        prop_file_parse(&boot.files, "f", span_of(forms[i]), set, NULL);
        assert_string_equal(buf_text(&assigned), "a=1@1 b=x = \"y\" # z@3 import=@4 ");
        buf_clear(&assigned);
    }
    assert_string_equal(buf_text(&problems), "");
}

static void follows_imports_with_filters(UNUSED void **state) {
    put_file("/a",
             "import /b ro.*\nimport /b y\nimport /a\nimport /none\nword\nctl.start=x\na b=1");
    put_file("/b", "ro.x=1\ny=2\nyy=3\nimport /a");
    assert_true(prop_file_load(&boot.files, "/a", set, NULL));
    assert_false(prop_file_load(&boot.files, "/missing", set, NULL));
    assert_string_equal(buf_text(&assigned), "ro.x=1@1 y=2@2 ");
    assert_string_equal(
        buf_text(&problems),
        "/b:4: a file that is imported with a filter can't import\n"
        "/b:4: a file that is imported with a filter can't import\n"
        "/a:3: import /a: it is an import cycle\n"
        "/a:4: import /none: no such file\n"
        "/a:5: want NAME=VALUE, got 'word'\n"
        "/a:6: ctl.start can't be set from a file\n"
        "/a:7: the property name 'a b' has a character other than letters, digits and _-@:.\n");
}

static void bounds_imports(UNUSED void **state) {
    for (int i = 0; i < 70; i++)
        put_file(arena_format(&arena, "/%d", i),
                 arena_format(&arena, "import /%d\nimport /%d", i + 1, i + 1));
    prop_file_load(&boot.files, "/0", set, NULL);
    assert_contains(buf_text(&problems),
                    "/64:1: import /65: imports nest deeper than the limit of 64");
    assert_contains(buf_text(&problems), "more than the limit of 1024 imports");
}

static void the_last_file_wins_but_not_over_the_bootloader(UNUSED void **state) {
    map_put(&values, "ro.given", "bootloader");
    put_file("/default.prop", "ro.legacy=1");
    put_file("/system/build.prop", "ro.given=system\nro.a=system\nro.b=system\nro.c=system");
    put_file("/vendor/build.prop", "ro.b=vendor\nro.c=vendor");
    put_file("/odm/build.prop", "ro.d=old\nro.odm.build.version.sdk=29");
    put_file("/product/etc/build.prop", "ro.c=product");
    put_file("/product/build.prop", "ro.c=ignored");
    prop_boot_load_files(&boot);
    assert_value("ro.given", "bootloader");
    assert_value("ro.a", "system");
    assert_value("ro.b", "vendor");
    assert_value("ro.c", "product");
    assert_value("ro.d", "old");
    assert_value("ro.legacy", "(unset)");
    assert_contains(buf_text(&problems), "/odm/build.prop:2: Android wants this file at /odm/etc/");
}

static void derive_from(const char *text) {
    reset(NULL);
    prop_file_parse(&boot.files, "f", span_of(text), set, NULL);
    prop_boot_copy_kernel_values(&boot);
    prop_boot_derive(&boot);
}

static void derives_properties(UNUSED void **state) {
    derive_from("ro.boot.hardware=hw\nro.product.system.brand=S\nro.product.odm.brand=O\n"
                "ro.product.name=N\nro.build.legacy.id=L\nro.boot.vbmeta.digest=0123456789\n"
                "ro.vendor.product.cpu.abilist64=w\nro.vendor.product.cpu.abilist32=n\n"
                "ro.system.product.cpu.abilist64=x\nro.build.version.sdk=36\nro.debuggable=1\n"
                "persist.sys.usb.config=mtp");
    assert_value("ro.hardware", "hw");
    assert_value("ro.revision", "0");
    assert_value("ro.serialno", "(unset)");
    assert_value("ro.build.fingerprint", "O/N/unknown:unknown/L.01234567/unknown:unknown/unknown");
    assert_value("ro.build.legacy.fingerprint", "O/N/unknown:unknown/L/unknown:unknown/unknown");
    assert_value("ro.product.cpu.abilist", "w,n");
    assert_value("ro.vendor.api_level", "202504");
    assert_value("persist.sys.usb.config", "mtp,adb");
    derive_from("ro.product.property_source_order=system,odm\nro.product.system.brand=S\n"
                "ro.product.odm.brand=O\nro.board.first_api_level=30\nro.board.api_level=31\n"
                "ro.product.first_api_level=33");
    assert_value("ro.product.brand", "S");
    assert_value("ro.vendor.api_level", "31");
    assert_value("persist.sys.usb.config", "none");
    derive_from("ro.product.property_source_order=system,x\nro.product.system.brand=S\n"
                "ro.product.odm.brand=O");
    assert_value("ro.product.brand", "O");
    assert_value("ro.vendor.api_level", "1000000");
    assert_value("ro.boot.flash.locked", "(unset)");
    derive_from("ro.oem_unlock_supported=1");
    assert_value("ro.boot.flash.locked", "1");
    derive_from("ro.oem_unlock_supported=1\nro.boot.verifiedbootstate=orange");
    assert_value("ro.boot.flash.locked", "0");
}

#define PARSER_TEST(name) cmocka_unit_test_teardown(name, reset)

int main(void) {
    const struct CMUnitTest tests[] = {
        PARSER_TEST(checks_names_and_values),
        PARSER_TEST(checks_types),
        PARSER_TEST(an_empty_property_info_has_androids_bytes),
        PARSER_TEST(matches_contexts_and_types_apart),
        PARSER_TEST(reports_bad_context_lines),
        PARSER_TEST(reads_a_prop_file_however_it_was_saved),
        PARSER_TEST(follows_imports_with_filters),
        PARSER_TEST(bounds_imports),
        PARSER_TEST(the_last_file_wins_but_not_over_the_bootloader),
        PARSER_TEST(derives_properties),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
