/* What the device tests need of a virtual machine's kernel, and busybox lacks:
 *   device-probe install-key FOLDER BYTE   adds a key of 64 such bytes; prints its raw reference
 *   device-probe policy FOLDER             version, modes and key of its encryption policy
 *   device-probe send-event KEY=VALUE...   sends a uevent from user space */
#include "base/alloc.h"
#include "base/buf.h"
#include "base/cli.h"
#include <errno.h>
#include <fcntl.h>
#include <linux/fscrypt.h>
#include <linux/netlink.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

static void ask_folder(const char *folder, unsigned long request, void *argument) {
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0 || ioctl(fd, request, argument) < 0)
        cli_fail(1, "%s: %s", folder, strerror(errno));
}

static void install_key(const char *folder, char byte) {
    OWNED(memory_drop)
    struct fscrypt_add_key_arg *key = must_alloc(sizeof(*key) + FSCRYPT_MAX_KEY_SIZE);
    key->key_spec.type = FSCRYPT_KEY_SPEC_TYPE_IDENTIFIER;
    key->raw_size = FSCRYPT_MAX_KEY_SIZE;
    memset(key->raw, byte, FSCRYPT_MAX_KEY_SIZE);
    ask_folder(folder, FS_IOC_ADD_ENCRYPTION_KEY, key);
    fwrite(key->key_spec.u.identifier, 1, FSCRYPT_KEY_IDENTIFIER_SIZE, stdout);
}

static void print_policy(const char *folder) {
    struct fscrypt_get_policy_ex_arg answer = { .policy_size = sizeof(answer.policy) };
    ask_folder(folder, FS_IOC_GET_ENCRYPTION_POLICY_EX, &answer);
    const struct fscrypt_policy_v2 *policy = &answer.policy.v2;
    printf("%u %u %u ", policy->version, policy->contents_encryption_mode,
           policy->filenames_encryption_mode);
    for (size_t i = 0; i < FSCRYPT_KEY_IDENTIFIER_SIZE; i++)
        printf("%02x", policy->master_key_identifier[i]);
    putchar('\n');
}

static void send_event(char *const pairs[]) {
    OWNED(buf_clear) struct buf message = { 0 };
    for (; *pairs; pairs++)
        buf_add(&message, *pairs, strlen(*pairs) + 1);
    struct sockaddr_nl group = { .nl_family = AF_NETLINK, .nl_groups = 1 };
    int fd = socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC, NETLINK_KOBJECT_UEVENT);
    if (fd < 0 ||
        sendto(fd, message.data, message.len, 0, (struct sockaddr *)&group, sizeof(group)) < 0)
        cli_fail(1, "netlink: %s", strerror(errno));
}

int main(int argc, char *argv[]) {
    if (argc == 4 && text_equal(argv[1], "install-key"))
        install_key(argv[2], argv[3][0]);
    else if (argc == 3 && text_equal(argv[1], "policy"))
        print_policy(argv[2]);
    else if (argc > 2 && text_equal(argv[1], "send-event"))
        send_event(argv + 2);
    else
        cli_wrong_call("want install-key, policy or send-event, with its arguments");
    return 0;
}
