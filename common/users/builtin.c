#include "users/builtin.h"
#include "users/users.h"
#include <stdlib.h>

static const struct {
    const char *name;
    uint32_t id;
} names[] = {
    { "root", 0 },
    { "daemon", 1 },
    { "bin", 2 },
    { "sys", 3 },
    { "system", 1000 },
    { "radio", 1001 },
    { "bluetooth", 1002 },
    { "graphics", 1003 },
    { "input", 1004 },
    { "audio", 1005 },
    { "camera", 1006 },
    { "log", 1007 },
    { "compass", 1008 },
    { "mount", 1009 },
    { "wifi", 1010 },
    { "adb", 1011 },
    { "install", 1012 },
    { "media", 1013 },
    { "dhcp", 1014 },
    { "sdcard_rw", 1015 },
    { "vpn", 1016 },
    { "keystore", 1017 },
    { "usb", 1018 },
    { "drm", 1019 },
    { "mdnsr", 1020 },
    { "gps", 1021 },
    { "media_rw", 1023 },
    { "mtp", 1024 },
    { "drmrpc", 1026 },
    { "nfc", 1027 },
    { "sdcard_r", 1028 },
    { "clat", 1029 },
    { "loop_radio", 1030 },
    { "mediadrm", 1031 },
    { "package_info", 1032 },
    { "sdcard_pics", 1033 },
    { "sdcard_av", 1034 },
    { "sdcard_all", 1035 },
    { "logd", 1036 },
    { "shared_relro", 1037 },
    { "dbus", 1038 },
    { "tlsdate", 1039 },
    { "mediaex", 1040 },
    { "audioserver", 1041 },
    { "metrics_coll", 1042 },
    { "metricsd", 1043 },
    { "webserv", 1044 },
    { "debuggerd", 1045 },
    { "mediacodec", 1046 },
    { "cameraserver", 1047 },
    { "firewall", 1048 },
    { "trunks", 1049 },
    { "nvram", 1050 },
    { "dns", 1051 },
    { "dns_tether", 1052 },
    { "webview_zygote", 1053 },
    { "vehicle_network", 1054 },
    { "media_audio", 1055 },
    { "media_video", 1056 },
    { "media_image", 1057 },
    { "tombstoned", 1058 },
    { "media_obb", 1059 },
    { "ese", 1060 },
    { "ota_update", 1061 },
    { "automotive_evs", 1062 },
    { "lowpan", 1063 },
    { "hsm", 1064 },
    { "reserved_disk", 1065 },
    { "statsd", 1066 },
    { "incidentd", 1067 },
    { "secure_element", 1068 },
    { "lmkd", 1069 },
    { "llkd", 1070 },
    { "iorapd", 1071 },
    { "gpu_service", 1072 },
    { "network_stack", 1073 },
    { "gsid", 1074 },
    { "fsverity_cert", 1075 },
    { "credstore", 1076 },
    { "external_storage", 1077 },
    { "ext_data_rw", 1078 },
    { "ext_obb_rw", 1079 },
    { "context_hub", 1080 },
    { "virtualizationservice", 1081 },
    { "artd", 1082 },
    { "uwb", 1083 },
    { "thread_network", 1084 },
    { "diced", 1085 },
    { "dmesgd", 1086 },
    { "jc_weaver", 1087 },
    { "jc_strongbox", 1088 },
    { "jc_identitycred", 1089 },
    { "sdk_sandbox", 1090 },
    { "security_log_writer", 1091 },
    { "prng_seeder", 1092 },
    { "uprobestats", 1093 },
    { "cros_ec", 1094 },
    { "mmd", 1095 },
    { "shell", 2000 },
    { "cache", 2001 },
    { "diag", 2002 },
    { "net_bt_admin", 3001 },
    { "net_bt", 3002 },
    { "inet", 3003 },
    { "net_raw", 3004 },
    { "net_admin", 3005 },
    { "net_bw_stats", 3006 },
    { "net_bw_acct", 3007 },
    { "net_bt_stack", 3008 },
    { "readproc", 3009 },
    { "wakelock", 3010 },
    { "uhid", 3011 },
    { "readtracefs", 3012 },
    { "virtualmachine", 3013 },
    { "everybody", 9997 },
    { "misc", 9998 },
    { "nobody", 9999 },
};

enum { IDS_PER_USER = 100000, FIRST_APP = 10000, FIRST_ISOLATED = 90000 };

bool builtin_find(const char *name, uint32_t *id) {
    for (size_t i = 0; i < ARRAY_LEN(names); i++) {
        if (names[i].name[0] == name[0] && text_equal(names[i].name, name)) {
            *id = names[i].id;
            return true;
        }
    }
    return false;
}

const char *builtin_name_at(size_t index) {
    return index < ARRAY_LEN(names) ? names[index].name : NULL;
}

/* Reads the prefix and a number of up to four digits. Returns what follows, or NULL. */
static const char *after_number(const char *text, const char *prefix, uint32_t *number) {
    const char *digits = text_after(text, prefix);
    size_t len = digits ? strspn(digits, "0123456789") : 0;
    if (len == 0 || len > 4)
        return NULL;
    *number = (uint32_t)strtoul(digits, NULL, 10);
    return digits + len;
}

static bool is_numbered(const char *text, const char *prefix, uint32_t *number) {
    const char *rest = after_number(text, prefix, number);
    return rest && !*rest;
}

static bool exists_for_each_user(const char *name) {
    static const char *const shared[] = {
        "system", "radio", "log", "nfc", "bluetooth", "shell", "secure_element", "network_stack"
    };
    for (size_t i = 0; i < ARRAY_LEN(shared); i++)
        if (text_equal(shared[i], name))
            return true;
    return false;
}

bool builtin_find_computed(const char *name, uint32_t *id) {
    uint32_t user = 0, number = 0;
    if (is_numbered(name, "oem_", &number)) {
        if (number / 100 != 29 && number / 1000 != 5)
            return false;
        *id = number;
        return true;
    }
    const char *rest = after_number(name, "u", &user);
    if (!rest || *rest++ != '_' || user > 1000)
        return false;
    if (is_numbered(rest, "a", &number))
        number += FIRST_APP;
    else if (is_numbered(rest, "i", &number))
        number += FIRST_ISOLATED;
    else if (user == 0 || !exists_for_each_user(rest) || !builtin_find(rest, &number))
        return false;
    *id = user * IDS_PER_USER + number;
    return true;
}
