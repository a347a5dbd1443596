#include "propd/bionic_request.h"
#include <errno.h>

enum { COMMAND_V1 = 1, COMMAND_V2 = 0x00020001 };
enum { V1_NAME_SIZE = 32, V1_VALUE_SIZE = 92 };

static bool take(struct span *rest, size_t len, struct span *out) {
    if (rest->len < len)
        return false;
    *out = (struct span){ rest->data, len };
    *rest = (struct span){ rest->data + len, rest->len - len };
    return true;
}

static bool take_word(struct span *rest, uint32_t *out) {
    struct span bytes;
    return take(rest, sizeof(*out), &bytes) && memcpy(out, bytes.data, sizeof(*out));
}

static bool take_padded(struct span *rest, size_t size, struct span *out) {
    if (!take(rest, size, out))
        return false;
    out->len = strnlen((const char *)out->data, size - 1);
    return true;
}

static bool take_counted(struct span *rest, struct bionic_request *request, struct span *out) {
    uint32_t len;
    if (!take_word(rest, &len))
        return false;
    if (len > BIONIC_FIELD_LIMIT)
        request->state = BIONIC_MALFORMED;
    return len <= BIONIC_FIELD_LIMIT && take(rest, len, out);
}

struct bionic_request bionic_request_parse(struct span bytes) {
    struct bionic_request request = { .code = BIONIC_READ_CMD, .wants_code = true };
    uint32_t command;
    if (!take_word(&bytes, &command))
        return request;
    request.code = BIONIC_READ_DATA;
    if (command == COMMAND_V1) {
        request.wants_code = false;
        if (take_padded(&bytes, V1_NAME_SIZE, &request.name) &&
            take_padded(&bytes, V1_VALUE_SIZE, &request.value))
            request.state = BIONIC_COMPLETE;
    } else if (command != COMMAND_V2) {
        request.state = BIONIC_MALFORMED;
        request.code = BIONIC_INVALID_CMD;
    } else if (take_counted(&bytes, &request, &request.name) &&
               take_counted(&bytes, &request, &request.value)) {
        request.state = BIONIC_COMPLETE;
    }
    return request;
}

enum bionic_code bionic_code_for(int error, bool is_control) {
    if (error == 0)
        return BIONIC_SUCCESS;
    if (is_control)
        return BIONIC_HANDLE_CONTROL_MESSAGE;
    switch (error) {
    case -EACCES:
        return BIONIC_PERMISSION_DENIED;
    case -EINVAL:
        return BIONIC_INVALID_VALUE;
    case -EROFS:
        return BIONIC_READ_ONLY_PROPERTY;
    default:
        return BIONIC_SET_FAILED;
    }
}
