/* mutate_message.h: changes to any protobuf message, by its descriptor, so that the result always
 * gets past decoding. */
#pragma once
#include "base/arena.h"
#include "script/random.h"
#include <protobuf-c/protobuf-c.h>

struct mutator {
    struct random random;
    struct arena *arena; /* gets whatever is added */
    /* Text to reuse, so that one message names what another has made. */
    struct span *words;
    size_t n_words;
    /* Optional, as LLVMFuzzerMutate(), which knows what the program compared the bytes with. */
    size_t (*mutate_bytes)(uint8_t *data, size_t len, size_t room);
};

void mutator_add_word(struct mutator *mutator, struct span word);
void mutator_learn_words(struct mutator *mutator, void *message);
void *random_message(struct mutator *mutator, const ProtobufCMessageDescriptor *type);
void mutate_message(struct mutator *mutator, void *message);
/* Puts something that paths, formats or C strings treat specially into one of its texts. */
void insert_awkward_text(struct mutator *mutator, void *message);
/* Lengthens the nth text in a message, counting round, by repeating its last byte. */
void inflate_text(void *message, size_t nth, size_t len, struct arena *arena);
