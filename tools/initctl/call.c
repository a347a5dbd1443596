/* call.c: one request, written as text. */
#include "ask.h"
#include "base/cli.h"
#include "initctl.h"
#include "output.h"
#include "prototext/prototext.h"
#include <stdlib.h>

/* By its name or its socket's path. */
static Process find_endpoint(const char *word) {
    const char *name = text_after(word, ENDPOINT_FOLDER "/");
    Process process = process_named(name ? name : word);
    if (process == PROCESS__CLIENT)
        cli_wrong_call("call: '%s' is not one of initd, triggerd, propd, svcd and ueventd", word);
    return process;
}

void run_call(struct arguments *arguments) {
    Process process = find_endpoint(take_operand(arguments, "ENDPOINT"));
    const char *text = take_operand(arguments, "TEXT");
    arguments_end(arguments);
    struct diag diag;
    void *request, *reply;
    if (prototext_parse(request_type_of(process), span_of(text), &memory, &request, &diag) < 0)
        cli_wrong_call("call: %s", diag.text);
    int r = try_ask(process, request, &reply, &diag);
    OWNED(buf_clear) struct buf shown = { 0 };
    prototext_print(reply, PROTOTEXT_INDENTED, &shown);
    fputs(buf_text(&shown), stdout);
    if (r < 0)
        cli_fail(EXIT_FAILURE, "%s", diag.text);
}
