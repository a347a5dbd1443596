/* encryption.c: init's side of file-based encryption. Another program installs the keys. */
#include "storage/encryption.h"
#include "base/fd.h"
#include "base/log.h"
#include "fstab/effects.h"
#include "props/props.h"
#include "storage/mount_table.h"
#include "storage/shared.h"
#include <errno.h>
#include <fcntl.h>

#define KEY_FOLDER "/data/unencrypted"
#define VDC "/system/bin/vdc"
enum { MODE_HCTR2 = 10, MODE_HEH = 126, MODE_ICE = 127, LAST_API_WITH_V1 = 29 };
/* The options' flags that are not the kernel's. */
enum { WANTS_V1 = 0x100, WANTS_V2 = 0x200, WANTS_4K_UNITS = 0x400, WANTS_NOTHING = 0x800 };

struct named_number {
    const char *name;
    int number;
};

static const struct named_number contents_modes[] = {
    { "", FSCRYPT_MODE_AES_256_XTS },
    { "aes-256-xts", FSCRYPT_MODE_AES_256_XTS },
    { "software", FSCRYPT_MODE_AES_256_XTS },
    { "adiantum", FSCRYPT_MODE_ADIANTUM },
    { "ice", MODE_ICE },
    { 0 },
};
static const struct named_number names_modes[] = {
    { "aes-256-cts", FSCRYPT_MODE_AES_256_CTS },
    { "aes-256-hctr2", MODE_HCTR2 },
    { "aes-256-heh", MODE_HEH },
    { "adiantum", FSCRYPT_MODE_ADIANTUM },
    { 0 },
};
static const struct named_number option_flags[] = {
    { "v1", WANTS_V1 },
    { "v2", WANTS_V2 },
    { "inlinecrypt_optimized", FSCRYPT_POLICY_FLAG_IV_INO_LBLK_64 },
    { "emmc_optimized", FSCRYPT_POLICY_FLAG_IV_INO_LBLK_32 },
    { "dusize_4k", WANTS_4K_UNITS },
    { "wrappedkey_v0", WANTS_NOTHING }, /* it concerns the key alone */
    { "", WANTS_NOTHING },
    { 0 },
};

static int look_up(const struct named_number *table, const char *what, const char *name,
                   struct diag *diag) {
    for (; table->name; table++)
        if (text_equal(table->name, name))
            return table->number;
    return diag_fail(diag, -EINVAL, "unknown %s '%s'", what, name);
}

static int parse_flags(char *list, bool adiantum, struct diag *diag) {
    int flags = adiantum ? FSCRYPT_POLICY_FLAG_DIRECT_KEY : 0;
    for (char *word; (word = strsep(&list, "+"));) {
        int flag = look_up(option_flags, "encryption flag", word, diag);
        if (flag < 0)
            return flag;
        flags |= flag;
    }
    int ways = flags & (FSCRYPT_POLICY_FLAG_DIRECT_KEY | FSCRYPT_POLICY_FLAG_IV_INO_LBLK_64 |
                        FSCRYPT_POLICY_FLAG_IV_INO_LBLK_32);
    if (ways & (ways - 1))
        return diag_fail(diag, -EINVAL,
                         "adiantum, inlinecrypt_optimized and emmc_optimized exclude each other");
    return flags;
}

int encryption_policy_parse(const char *options, struct span key, int64_t first_api_level,
                            union encryption_policy *out, struct diag *diag) {
    OWNED(memory_drop) char *copy = must_copy(options);
    char *rest = copy;
    int contents = look_up(contents_modes, "cipher for contents", strsep(&rest, ":"), diag);
    bool adiantum = contents == FSCRYPT_MODE_ADIANTUM, old = first_api_level <= LAST_API_WITH_V1;
    const char *for_names = strsep(&rest, ":");
    if (!for_names || !*for_names)
        for_names = adiantum ? "adiantum" : "aes-256-cts";
    int names = contents < 0 ? contents : look_up(names_modes, "cipher for names", for_names, diag);
    int flags = names < 0 ? names : parse_flags(rest, adiantum, diag);
    if (flags < 0)
        return flags;
    if (adiantum != (names == FSCRYPT_MODE_ADIANTUM))
        return diag_fail(diag, -EINVAL, "adiantum must be for both contents and names, or neither");
    bool v1 = !(flags & WANTS_V2) && ((flags & WANTS_V1) || old);
    size_t key_size = v1 ? FSCRYPT_KEY_DESCRIPTOR_SIZE : FSCRYPT_KEY_IDENTIFIER_SIZE;
    if (key.len != key_size)
        return diag_fail(diag, -EINVAL, "a v%d policy needs a key reference of %zu bytes, not %zu",
                         v1 ? 1 : 2, key_size, key.len);
    bool short_padding = v1 && old && names == FSCRYPT_MODE_AES_256_CTS;
    /* Both versions begin with the same four fields. */
    memset(out, 0, sizeof(*out));
    out->v1.version = v1 ? FSCRYPT_POLICY_V1 : FSCRYPT_POLICY_V2;
    out->v1.contents_encryption_mode = (uint8_t)contents;
    out->v1.filenames_encryption_mode = (uint8_t)names;
    out->v1.flags = (uint8_t)(flags | (short_padding ? FSCRYPT_POLICY_FLAGS_PAD_4
                                                     : FSCRYPT_POLICY_FLAGS_PAD_16));
    memcpy(v1 ? out->v1.master_key_descriptor : out->v2.master_key_identifier, key.data, key.len);
    if (!v1 && (flags & WANTS_4K_UNITS)) /* log2_data_unit_size, which older headers lack */
        ((uint8_t *)out)[4] = 12;
    return 0;
}

static int read_policy(bool per_boot, union encryption_policy *out, struct diag *diag) {
    OWNED(arena_clear) struct arena arena = { 0 };
    OWNED(buf_clear) struct buf key = { 0 };
    const char *name = per_boot ? KEY_FOLDER "/per_boot_ref" : KEY_FOLDER "/ref";
    int r = file_read(AT_FDCWD, arena_format(&arena, "%s%s", disk_root(), name), 4096, &key);
    char *options = read_setting(KEY_FOLDER "/mode", &arena);
    if (r < 0 || !options)
        return diag_fail(diag, -ENOKEY, "no key is installed: can't read %s",
                         r < 0 ? name : KEY_FOLDER "/mode");
    options[strcspn(options, " \t\r\n")] = '\0';
    return encryption_policy_parse(
        options, buf_span(&key), props_get_int("ro.product.first_api_level", INT32_MAX), out, diag);
}

static int apply_policy(const struct rc_mkdir *folder, struct diag *diag) {
    union encryption_policy policy;
    int r = read_policy(folder->per_boot_key, &policy, diag);
    if (r < 0)
        return r;
    r = storage_set_policy(folder->path, &policy);
    /* Only contents or another policy can be cured by deleting. */
    if ((r == -ENOTEMPTY || r == -EEXIST) &&
        folder->encryption == RC_ENCRYPTION_DELETE_IF_NECESSARY) {
        log_info("%s is emptied, so that it can be encrypted", folder->path);
        if ((r = storage_empty_folder(folder->path)) == 0)
            r = storage_set_policy(folder->path, &policy);
    }
    if (r < 0)
        diag_fail(diag, r, "%s", r == -EEXIST ? "it has another policy" : strerror(-r));
    return r;
}

static bool files_are_encrypted(void) {
    return props_equal("ro.crypto.type", "file");
}

int storage_encrypt_folder(struct command *command, const struct rc_mkdir *folder,
                           struct diag *diag) {
    struct diag why;
    if (folder->encryption == RC_ENCRYPTION_NONE || !files_are_encrypted() ||
        apply_policy(folder, &why) == 0)
        return 0;
    if (folder->encryption == RC_ENCRYPTION_ATTEMPT) {
        log_info("%s:%u: %s stays unencrypted: %s", command->file, command->line, folder->path,
                 why.text);
        return 0;
    }
    command_power(command, "reboot,recovery");
    return diag_fail(diag, -ENOKEY, "can't encrypt %s, so the system reboots to recovery: %s",
                     folder->path, why.text);
}

static int ask_vold(struct command *command, const char *request, struct diag *diag) {
    if (!wait_for_path(VDC, 0)) {
        log_info("%s:%u: %s has nothing to do, as there is no " VDC, command->file, command->line,
                 command->argv[0]);
        return 0;
    }
    struct mounter mounter = command_mounter(command);
    int r =
        run_tool(&mounter, (const char *[]){ "vdc", "--wait", "cryptfs", request, NULL }, 0, diag);
    if (r < 0 && files_are_encrypted())
        command_power(command, "reboot,recovery");
    return r;
}

int do_installkey(struct command *command, struct diag *diag) {
    if (!files_are_encrypted())
        return 0;
    OWNED(memory_drop) char *folder = must_format("%s/unencrypted", command->argv[1]);
    int r = storage_make_folder(folder, 0700);
    if (r < 0)
        return diag_fail(diag, r, "can't make %s: %s", folder, strerror(-r));
    return ask_vold(command, "enablefilecrypto", diag);
}

int do_init_user0(struct command *command, struct diag *diag) {
    return ask_vold(command, "init_user0", diag);
}
