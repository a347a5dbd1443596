/* interfaces.c: HIDL interfaces. Only an Android build knows which exist, and what each extends. */
#include "checker.h"
#include <errno.h>
#include <regex.h>

#define IDENTIFIER "[A-Za-z_][A-Za-z0-9_]*"
#define ROOT_INTERFACE "android.hidl.base@1.0::IBase"

int interfaces_read(struct checker *checker, const char *path, struct diag *diag) {
    json_error_t error;
    json_auto_t *list = json_load_file(path, 0, &error);
    if (!list)
        return diag_fail(diag, -EINVAL, "can't read %s: line %d: %s", path, error.line, error.text);
    if (!checker->hidl_ancestors)
        checker->hidl_ancestors = json_object();
    bool valid = json_is_array(list);
    for (size_t i = 0; valid && i < json_array_size(list); i++) {
        const char *name = NULL;
        json_t *ancestors = json_null();
        valid = json_unpack(json_array_get(list, i), "{ss s?o}", "interface", &name,
                            "inheritedInterfaces", &ancestors) == 0;
        if (valid)
            json_object_set(checker->hidl_ancestors, name, ancestors);
    }
    if (!valid)
        return diag_fail(diag, -EINVAL,
                         "%s: want [{\"interface\": NAME, \"inheritedInterfaces\": [NAME]}]", path);
    return 0;
}

static bool is_hidl_name(const char *name) {
    static regex_t form;
    static bool compiled;
    if (!compiled)
        compiled =
            regcomp(&form, "^" IDENTIFIER "(\\." IDENTIFIER ")*@[0-9]+\\.[0-9]+::" IDENTIFIER "$",
                    REG_EXTENDED | REG_NOSUB) == 0;
    return compiled && regexec(&form, name, 0, NULL, 0) == 0;
}

static char *without_instance(const char *name) {
    return must_format("%.*s", (int)strcspn(name, "/"), name);
}

void check_interface_name(struct checker *checker, struct place place, const char *name) {
    OWNED(memory_drop) char *interface = without_instance(name);
    if (text_equal(interface, "aidl"))
        return;
    if (!is_hidl_name(interface))
        checker_warn(checker, place, "bad-interface",
                     "want aidl or PACKAGE@MAJOR.MINOR::IName, got '%s'", interface);
    else if (checker->hidl_ancestors && !json_object_get(checker->hidl_ancestors, interface))
        checker_warn(checker, place, "bad-interface", "unknown HIDL interface %s", interface);
}

static bool serves(const ServiceDef *service, const char *interface) {
    for (size_t i = 0; i < service->n_interfaces; i++) {
        const char *rest = text_after(service->interfaces[i], interface);
        if (rest && *rest == '/')
            return true;
    }
    return false;
}

void check_service_interfaces(struct checker *checker, const ServiceDef *service) {
    struct place place = { service->file, service->line };
    for (size_t i = 0; i < service->n_interfaces; i++) {
        check_interface_name(checker, place, service->interfaces[i]);
        OWNED(memory_drop) char *interface = without_instance(service->interfaces[i]);
        const json_t *ancestors = json_object_get(checker->hidl_ancestors, interface);
        for (size_t j = 0; j < json_array_size(ancestors); j++) {
            const char *ancestor = json_string_value(json_array_get(ancestors, j));
            if (ancestor && !text_equal(ancestor, ROOT_INTERFACE) && !serves(service, ancestor))
                checker_warn(checker, place, "bad-interface",
                             "service '%s' lists %s without its ancestor %s", service->name,
                             interface, ancestor);
        }
    }
}
