#include "base/clock.h"
#include "base/number.h"
#include "ipc/client.h"
#include "props/props.h"
#include "proto/propd.pb-c.h"
#include <errno.h>
#include <locale.h>
#include <splitinit/properties.h>
#include <stdlib.h>

struct splitinit_prop_connection {
    struct client client;
};

static _Thread_local struct diag last_refusal;

int splitinit_prop_get(const char *name, char *buffer, size_t size) {
    struct prop_value copy;
    const char *value = name ? props_get(name, &copy) : NULL;
    size_t len = value ? strlen(value) : 0;
    if (size > 0)
        *(char *)mempcpy(buffer, value ? value : "", len < size ? len : size - 1) = '\0';
    return value ? (int)len : -ENOENT;
}

bool splitinit_prop_get_bool(const char *name, bool fallback) {
    return name ? props_get_bool(name, fallback) : fallback;
}

int64_t splitinit_prop_get_int(const char *name, int64_t fallback) {
    return name ? props_get_int(name, fallback) : fallback;
}

uint64_t splitinit_prop_get_uint(const char *name, uint64_t fallback) {
    struct prop_value copy;
    uint64_t number;
    return name && parse_uint(props_get_or(name, "", &copy), UINT64_MAX, &number) == 0 ? number
                                                                                       : fallback;
}

double splitinit_prop_get_double(const char *name, double fallback) {
    struct prop_value copy;
    const char *value = name ? props_get_or(name, NULL, &copy) : NULL;
    /* The program's own locale may write 1,5. */
    locale_t plain = value ? newlocale(LC_ALL_MASK, "C", NULL) : NULL;
    if (!plain)
        return fallback;
    char *end;
    errno = 0;
    double number = strtod_l(value, &end, plain);
    bool parsed = errno == 0 && !*end;
    freelocale(plain);
    return parsed ? number : fallback;
}

struct listing {
    void (*visit)(const char *name, const char *value, void *user);
    void *user;
};

static void list_one(void *user, struct prop prop) {
    const struct listing *listing = user;
    struct prop_value copy;
    listing->visit(prop_name(prop), prop_read(prop, &copy), listing->user);
}

int splitinit_prop_each(void (*visit)(const char *name, const char *value, void *user),
                        void *user) {
    struct prop_reader *reader = props_reader();
    if (reader)
        prop_reader_each(reader, list_one, &(struct listing){ visit, user });
    return reader ? 0 : -ENOENT;
}

static const struct timespec *deadline_in(int timeout_ms, struct timespec *deadline) {
    if (timeout_ms < 0)
        return NULL;
    clock_gettime(CLOCK_MONOTONIC, deadline);
    uint64_t ns = (uint64_t)deadline->tv_nsec + (uint64_t)timeout_ms * NS_PER_MS;
    deadline->tv_sec += (time_t)(ns / NS_PER_S);
    deadline->tv_nsec = (long)(ns % NS_PER_S);
    return deadline;
}

int splitinit_prop_wait(const char *name, const char *value, int timeout_ms) {
    struct prop_reader *reader = props_reader();
    struct timespec time;
    const struct timespec *deadline = deadline_in(timeout_ms, &time);
    if (!name || !prop_name_valid(name))
        return -EINVAL;
    if (!reader)
        return -ENOENT;
    for (;;) {
        struct prop prop;
        struct prop_value copy;
        uint32_t seen = prop_reader_serial(reader);
        bool exists = prop_reader_find(reader, span_of(name), &prop);
        const char *now = exists ? prop_read(prop, &copy) : "";
        if (value ? text_equal(now, value) : *now != '\0')
            return 0;
        if (!(exists ? prop_wait(prop, copy.serial, deadline)
                     : prop_reader_wait(reader, seen, deadline)))
            return -ETIMEDOUT;
    }
}

uint32_t splitinit_prop_serial(void) {
    struct prop_reader *reader = props_reader();
    return reader ? prop_reader_serial(reader) : 0;
}

int splitinit_prop_wait_any(uint32_t seen, int timeout_ms) {
    struct prop_reader *reader = props_reader();
    struct timespec time;
    if (!reader)
        return -ENOENT;
    return prop_reader_wait(reader, seen, deadline_in(timeout_ms, &time)) ? 0 : -ETIMEDOUT;
}

struct splitinit_prop_connection *splitinit_prop_connect(void) {
    struct splitinit_prop_connection *connection = malloc(sizeof(*connection));
    if (connection)
        connection->client = CLIENT_OF(PROCESS__PROPD);
    return connection;
}

int splitinit_prop_set_on(struct splitinit_prop_connection *connection, const char *name,
                          const char *value) {
    SetProperty set = SET_PROPERTY__INIT;
    set.name = bytes_of(name ? name : "");
    set.value = bytes_of(value ? value : "");
    PropdRequest request = PROPD_REQUEST__INIT;
    request.body_case = PROPD_REQUEST__BODY_SET;
    request.set = &set;
    return client_call(&connection->client, &request, NULL, NULL, NULL, &last_refusal);
}

void splitinit_prop_disconnect(struct splitinit_prop_connection *connection) {
    if (connection)
        client_close(&connection->client);
    free(connection);
}

int splitinit_prop_set(const char *name, const char *value) {
    struct splitinit_prop_connection connection = { CLIENT_OF(PROCESS__PROPD) };
    int r = splitinit_prop_set_on(&connection, name, value);
    client_close(&connection.client);
    return r;
}

const char *splitinit_prop_error(void) {
    return last_refusal.text;
}
