/* logs.c: captured output. It comes in chunks that need not end with a line. */
#include "logs.h"
#include "ask.h"
#include "base/cli.h"
#include "base/map.h"
#include "initctl.h"
#include "output.h"
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

enum { LAST_LINES = 10, LONGEST_LINE = 64 * 1024 };

struct source {
    char *name;
    struct buf line; /* begun, and not yet printed */
    uint64_t offset; /* of the next byte expected */
};

struct printer {
    struct map sources;
    bool with_names;
};

/* Tabs stay, and the CR of a CRLF goes. */
static void print_output_line(struct span line) {
    if (line.len && line.data[line.len - 1] == '\r')
        line.len--;
    for (size_t at = 0; at < line.len;) {
        char shown[5];
        bool is_tab = line.data[at] == '\t';
        at += printable_char((struct span){ line.data + at, line.len - at }, shown);
        fputs(is_tab ? "\t" : shown, stdout);
    }
    putchar('\n');
}

static void end_line(const struct printer *printer, struct source *source) {
    if (printer->with_names) {
        OWNED(buf_clear) struct buf name = { 0 };
        buf_add_printable(&name, span_of(source->name));
        printf("%s: ", buf_text(&name));
    }
    print_output_line(buf_span(&source->line));
    buf_clear(&source->line);
}

static struct source *find_source(struct printer *printer, const char *name) {
    struct source *source = map_get(&printer->sources, name);
    if (!source) {
        source = arena_alloc(&memory, sizeof(*source));
        source->name = arena_copy(&memory, name);
        map_put(&printer->sources, source->name, source);
    }
    return source;
}

static void print_chunk(struct printer *printer, const OutputChunk *chunk) {
    struct source *source = find_source(printer, bytes_text(chunk->service));
    if (chunk->offset > source->offset) {
        if (source->line.len)
            end_line(printer, source);
        flush_output();
        fprintf(stderr, "initctl: %s: %" PRIu64 " bytes of output are no longer kept\n",
                printable(span_of(source->name)), chunk->offset - source->offset);
    }
    source->offset = chunk->offset + chunk->text.len;
    for (size_t i = 0; i < chunk->text.len; i++) {
        if (chunk->text.data[i] != '\n')
            buf_add_byte(&source->line, (char)chunk->text.data[i]);
        if (chunk->text.data[i] == '\n' || source->line.len == LONGEST_LINE)
            end_line(printer, source);
    }
}

static SvcdRequest logs_request(LogsQuery *query) {
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_LOGS;
    request.logs = query;
    return request;
}

/* Returns whether more is waiting. The reply is freed, since -f goes on without end. */
static bool print_next_chunks(struct printer *printer, struct client *client, LogsQuery *query) {
    OWNED(arena_clear) struct arena scratch = { 0 };
    SvcdRequest request = logs_request(query);
    struct diag diag;
    void *answer;
    int r = client_call(client, &request, &svcd_reply__descriptor, &scratch, &answer, &diag);
    if (r < 0)
        fail_to_ask(r, &diag);
    const SvcdReply *reply = answer;
    if (reply->capture_off && !reply->n_chunks)
        cli_fail(EXIT_FAILURE, "services' output goes to /dev/null; "
                               "boot with ro.splitinit.capture=1 to keep it");
    for (size_t i = 0; i < reply->n_chunks; i++)
        print_chunk(printer, reply->chunks[i]);
    query->from = reply->next;
    flush_output();
    return reply->more;
}

void run_logs(struct arguments *arguments) {
    bool follow = take_flag(arguments, "-f");
    follow |= take_flag(arguments, "--follow");
    const char *name = take_optional_operand(arguments);
    arguments_end(arguments);
    struct printer printer = { .with_names = !name || text_equal(name, "exec") };
    struct client client = CLIENT_OF(PROCESS__SVCD);
    LogsQuery query = LOGS_QUERY__INIT;
    query.name = bytes_of(name ? name : "");
    while (print_next_chunks(&printer, &client, &query) || follow)
        query.follow = follow;

    size_t cursor = 0;
    for (struct map_entry *entry; (entry = map_next(&printer.sources, &cursor));)
        if (((struct source *)entry->value)->line.len)
            end_line(&printer, entry->value);
    map_clear(&printer.sources);
}

static void collect_output(const char *service, struct buf *out) {
    LogsQuery query = LOGS_QUERY__INIT;
    query.name = bytes_of(text_after(service, "exec ") ? "exec" : service);
    SvcdRequest request = logs_request(&query);
    struct diag ignored;
    /* A noisy service always has more. */
    for (int pages = 0; pages < 16; pages++) {
        void *answer;
        (void)try_ask(PROCESS__SVCD, &request, &answer, &ignored);
        const SvcdReply *reply = answer;
        for (size_t i = 0; i < reply->n_chunks; i++)
            if (text_equal(bytes_text(reply->chunks[i]->service), service))
                buf_add(out, reply->chunks[i]->text.data, reply->chunks[i]->text.len);
        query.from = reply->next;
        if (!reply->more)
            break;
    }
}

void print_last_output(const char *service, const char *heading) {
    OWNED(buf_clear) struct buf output = { 0 };
    collect_output(service, &output);
    if (!output.len)
        return;
    if (output.data[output.len - 1] != '\n')
        buf_add_byte(&output, '\n');
    size_t begin = output.len - 1;
    for (int lines = 1; begin > 0 && (output.data[begin - 1] != '\n' || lines++ < LAST_LINES);)
        begin--;
    print_line("%s", heading);
    for (size_t end = begin; end < output.len; end++) {
        if (output.data[end] == '\n') {
            fputs("    | ", stdout);
            print_output_line((struct span){ (uint8_t *)output.data + begin, end - begin });
            begin = end + 1;
        }
    }
}
