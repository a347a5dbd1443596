/* bionic_request.h: what bionic sends to property_service, and the codes that it expects. */
#pragma once
#include "base/span.h"

enum { BIONIC_FIELD_LIMIT = 65535 };

enum bionic_code {
    BIONIC_SUCCESS = 0x00,
    BIONIC_READ_CMD = 0x04,
    BIONIC_READ_DATA = 0x08,
    BIONIC_READ_ONLY_PROPERTY = 0x0B,
    BIONIC_INVALID_NAME = 0x10,
    BIONIC_INVALID_VALUE = 0x14,
    BIONIC_PERMISSION_DENIED = 0x18,
    BIONIC_INVALID_CMD = 0x1B,
    BIONIC_HANDLE_CONTROL_MESSAGE = 0x20,
    BIONIC_SET_FAILED = 0x24,
};

struct bionic_request {
    enum { BIONIC_INCOMPLETE, BIONIC_COMPLETE, BIONIC_MALFORMED } state;
    enum bionic_code code; /* unless it is complete: the answer if nothing more comes */
    bool wants_code;       /* protocol 1 has no answer but the closing */
    struct span name, value;
};

/* The spans point into the bytes. */
struct bionic_request bionic_request_parse(struct span bytes);
/* For a set of a legal name that ended with this 0 or -errno. */
enum bionic_code bionic_code_for(int error, bool is_control);
