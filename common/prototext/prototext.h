/* prototext.h: protobuf's text format, for any proto3 message, by its descriptor:
 *
 *     control { verb: STOP name: "logd" }
 *
 * Floating-point fields, which the protocol doesn't use, are refused. */
#pragma once
#include "base/arena.h"
#include "base/buf.h"
#include "base/diag.h"
#include <protobuf-c/protobuf-c.h>

enum prototext_layout {
    PROTOTEXT_INDENTED, /* a field to a line, each ended by a newline */
    PROTOTEXT_ONE_LINE, /* no newline */
};

/* Appends printable ASCII. Fields at their default are left out, and unknown ones are named in a
 * comment at the end of their message (in the indented layout only). */
void prototext_print(const void *message, enum prototext_layout layout, struct buf *out);

/* Builds the message in the arena. -EINVAL: the reason starts with "LINE:COLUMN: ". As a shorthand,
 * the bare name of a message field stands for "name {}". */
int prototext_parse(const ProtobufCMessageDescriptor *type, struct span text, struct arena *arena,
                    void **out, struct diag *diag);
