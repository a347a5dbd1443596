#include "channel.h"
#include "base/fd.h"
#include <errno.h>
#include <unistd.h>

/* Both ends come from one build, for one machine, so the header is in its byte order. */
struct header {
    uint32_t type, len;
};

int channel_send(const struct channel *channel, enum frame_type type, struct span bytes) {
    struct header header = { type, (uint32_t)bytes.len };
    OWNED(buf_clear) struct buf frame = { 0 };
    buf_add(&frame, &header, sizeof(header));
    buf_add(&frame, bytes.data, bytes.len);
    return fd_write_all(channel->fd, buf_span(&frame));
}

int channel_receive(struct channel *channel,
                    void (*take)(void *user, enum frame_type type, struct span bytes), void *user) {
    struct buf *in = &channel->received;
    ssize_t got = read(channel->fd, buf_reserve(in, FRAME_CHUNK), FRAME_CHUNK);
    if (got <= 0)
        return got < 0 && errno == EINTR ? 0 : -EPIPE;
    buf_set_len(in, in->len + (size_t)got);

    size_t used = 0;
    for (struct header header; in->len - used >= sizeof(header);) {
        memcpy(&header, in->data + used, sizeof(header));
        if (in->len - used - sizeof(header) < header.len)
            break;
        used += sizeof(header);
        take(user, header.type, (struct span){ (uint8_t *)in->data + used, header.len });
        used += header.len;
    }
    memmove(in->data, in->data + used, in->len - used);
    buf_set_len(in, in->len - used);
    return 0;
}
