#include "base/fd.h"
#include "propd/bionic_request.h"
#include "propd/fake_effects.h"
#include "propd/spec.h"
#include "props/reader.h"
#include "rig/listener.h"
#include "rig/rig.h"
#include "script/bionic.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

enum { CLIENT_LIMIT = CONNECTIONS_PER_USER + 4, NO_CODE = -1 };

static const char contexts[] = "debug. u:object_r:debug:s0\n"
                               "typed.bool u:object_r:typed:s0 exact bool\n"
                               "typed.enum u:object_r:typed:s0 exact enum on off\n";
static const char *const policy[] = { "u:r:app:s0 u:object_r:debug:s0",
                                      "u:r:vendor_init:s0 u:object_r:typed:s0", NULL };
static const char *const files[] = {
    FAKE_PERSIST_PATH,
    PERSIST_FOLDER "/persist.old",
    "/system/build.prop",
    "/vendor/build.prop",
    "/vendor/etc/selinux/plat_sepolicy_vers.txt",
    "/splitinit/boot-props",
};

/* A client of property_service. */
struct client {
    int fd;
    struct buf unsent;
};

static struct {
    int dev, listener;
    struct prop_reader *reader;
    struct client clients[CLIENT_LIMIT];
    size_t n_clients;
    int64_t last_code; /* of the newest client */
} world;

static struct prop_reader *reader(void) {
    if (!world.reader)
        REQUIRE(prop_reader_open(world.dev, PROP_FOLDER_NAME, &world.reader) == 0, "no store");
    return world.reader;
}

static bool user_may_set(struct span name) {
    const char *text = (const char *)name.data;
    return fake_propd.allowed || text_after(text, "debug.") || text_after(text, "granted.");
}

static void require_stored(struct span name, struct span value) {
    const char *text = (const char *)name.data;
    struct prop_value copy;
    const char *stored = prop_reader_get(reader(), text, &copy);
    REQUIRE(prop_is_request(text) || (stored && span_equal(span_of(stored), value)),
            "the set of %s succeeded, but a reader doesn't see it", text);
}

static void drop_client(struct client *client) {
    fd_drop(&client->fd);
    buf_clear(&client->unsent);
    struct client *end = &world.clients[--world.n_clients];
    memmove(client, client + 1, (size_t)(end - client) * sizeof(*client));
}

static bool read_codes(void) {
    size_t before = world.n_clients;
    for (size_t i = before; i-- > 0;) {
        uint32_t code = 0;
        ssize_t len = recv(world.clients[i].fd, &code, sizeof(code), 0);
        if (len < 0 && errno == EAGAIN)
            continue;
        REQUIRE(len <= 0 || (len == sizeof(code) && code <= BIONIC_SET_FAILED), "a bad answer");
        transcript(len > 0 ? "    code %#x" : "    closed without a code", code);
        if (i == before - 1 && len > 0)
            world.last_code = code;
        drop_client(&world.clients[i]);
    }
    return world.n_clients != before;
}

static void judge_set(const BionicStep *step, struct span sent) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct bionic_request request = bionic_request_parse(sent);
    if (request.state != BIONIC_COMPLETE) {
        rig_require_unchanged("a broken request");
        return;
    }
    request.name.data = (const uint8_t *)arena_copy_span(&arena, request.name);
    if (rig_uid(step->from) == USER_UID && !user_may_set(request.name))
        rig_require_unchanged("a user's set");
    else if (world.last_code == BIONIC_SUCCESS)
        require_stored(request.name, request.value);
    else if (world.last_code != NO_CODE && world.last_code < BIONIC_HANDLE_CONTROL_MESSAGE)
        rig_require_unchanged("a refused set");
}

static void run_set(UNUSED const struct verb *verb, void *message) {
    const BionicStep *step = message;
    OWNED(buf_clear) struct buf bytes = { 0 };
    uid_t uid = rig_uid(step->from);
    int fds[2] = { -1, -1 };
    if (world.n_clients == CLIENT_LIMIT)
        return;
    if (uid == 0)
        fds[0] = listener_connect(world.listener, SOCK_STREAM);
    else
        REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, fds) == 0, "socketpair: %m");
    struct client *client = &world.clients[world.n_clients++];
    *client = (struct client){ .fd = fds[0] };
    bionic_message(step, &bytes);
    size_t len = step->pause_at && step->pause_at < bytes.len ? step->pause_at : bytes.len;
    buf_add(&client->unsent, bytes.data + len, bytes.len - len);
    REQUIRE(send(client->fd, bytes.data, len, 0) == (ssize_t)len, "send: %m");
    if (step->hang_up)
        drop_client(client);

    world.last_code = NO_CODE;
    rig_remember();
    if (uid != 0)
        propd_add_bionic_client(daemon_self(rig_daemon()), fds[1],
                                &(struct caller){ .pid = 6000, .uid = uid, .gid = uid });
    rig_settle();
    if (!step->hang_up && rig_step_stood_alone())
        judge_set(step, (struct span){ buf_span(&bytes).data, len });
}

/* A client that has paused sends this many more bytes, or with 0 all. */
static void run_rest(UNUSED const struct verb *verb, void *message) {
    size_t count = ((const CountStep *)message)->count;
    for (size_t i = 0; i < world.n_clients; i++) {
        struct buf *unsent = &world.clients[i].unsent;
        size_t len = count && count < unsent->len ? count : unsent->len;
        if (!len)
            continue;
        (void)send(world.clients[i].fd, unsent->data, len, 0);
        memmove(unsent->data, unsent->data + len, unsent->len - len);
        buf_set_len(unsent, unsent->len - len);
        return;
    }
}

static void run_file(UNUSED const struct verb *verb, void *message) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const FileStep *step = message;
    const char *path = files[step->nth % ARRAY_LEN(files)];
    struct span text = file_step_text(step, &arena);
    if (text.len)
        fake_propd_put_file(path, (struct span){ text.data, text.len - 1 });
    else
        fake_propd_remove_file(path);
}

static void run_fail(UNUSED const struct verb *verb, void *message) {
    fake_propd.disk_error = ((const FailStep *)message)->error ? -EIO : 0;
}

/* 0: there is none. 1: clients are apps. 2: they have no context. */
static void run_policy(UNUSED const struct verb *verb, void *message) {
    uint32_t choice = ((const CountStep *)message)->count % 3;
    fake_propd.allowed = choice ? policy : NULL;
    fake_propd.peer_context = choice == 1 ? "u:r:app:s0" : NULL;
}

static void prepare(struct daemon_setup *setup) {
    memset(&world, 0, sizeof(world));
    world.dev = setup->fds[FD_DEV] = open("/dev", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    world.listener = setup->fds[FD_SPECIAL] = listener_open(SOCK_STREAM);
    fake_propd.cmdline = "androidboot.hardware=box";
    fake_propd_put_file("/system/etc/selinux/plat_property_contexts", span_of(contexts));
    fake_propd_put_file("/system/etc/property_grants", span_of("granted. 10001\n"));
}

static void finish(void) {
    while (world.n_clients)
        drop_client(&world.clients[0]);
    prop_reader_close(world.reader);
    fd_drop(&world.dev);
    fd_drop(&world.listener);
    remove_files(PROP_FOLDER);
    fake_propd_reset();
}

static void describe_effects(struct buf *out) {
    buf_format(out, " store: %u, disk: %u, relabelled: %zu", prop_reader_serial(reader()),
               fake_propd.disk_writes, fake_propd.relabelled.len);
}

static const SetProperty *set_in(const void *request) {
    const PropdRequest *asked = request;
    return asked->body_case == PROPD_REQUEST__BODY_SET ? asked->set : NULL;
}

static void check_success(const void *request) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const SetProperty *set = set_in(message_copy(request, &arena));
    if (set)
        require_stored(bytes_span(set->name), bytes_span(set->value));
}

static bool user_may_change(const void *request) {
    return set_in(request) && user_may_set(bytes_span(set_in(request)->name));
}

/* A batch goes on past a refusal. */
static bool may_fail_halfway(const void *request) {
    return ((const PropdRequest *)request)->body_case == PROPD_REQUEST__BODY_SET_MANY;
}

static const struct subject subject = {
    .spec = &propd_spec,
    .verbs = (const struct verb[]){ { "set", &bionic_step__descriptor, 12, run_set, 0, false },
                                    { "rest", &count_step__descriptor, 2, run_rest, 0, false },
                                    { "file", &file_step__descriptor, 1, run_file, 0, true },
                                    { "fail", &fail_step__descriptor, 1, run_fail, 0, true },
                                    { "policy", &count_step__descriptor, 1, run_policy, 0, true },
                                    { 0 } },
    .words = (const char *const[]){ "a",
                                    "1",
                                    "ro.a",
                                    "debug.a",
                                    "granted.a",
                                    "persist.a",
                                    "next_boot.persist.a",
                                    "typed.bool",
                                    "typed.enum",
                                    "ctl.start",
                                    "ctl.stop",
                                    "ctl.interface_restart",
                                    "ctl.apex_load",
                                    "sys.powerctl",
                                    "selinux.restorecon_recursive",
                                    "true",
                                    "ro.property_service.async_persist_writes",
                                    "reboot,userspace",
                                    "u:r:vendor_init:s0",
                                    "ro.persistent_properties.ready",
                                    NULL },
    .prepare = prepare,
    .finish = finish,
    .poll = read_codes,
    .describe_effects = describe_effects,
    .check_success = check_success,
    .user_may_change = user_may_change,
    .may_fail_halfway = may_fail_halfway,
};

#define SOURCES "propd/*.c !propd/bionic* !propd/grants.c !propd/persist_format.c"

const struct target targets[] = {
    RIG_TARGET("propd", "clients of propd's endpoint", SOURCES, &subject, FOCUS_CLIENTS),
    RIG_TARGET("propd-links", "the four links into propd", SOURCES, &subject, FOCUS_LINKS),
    RIG_TARGET("property_service", "bionic's clients, old and new", "propd/bionic*.c", &subject,
               FOCUS_OWN_VERBS),
    { 0 },
};
