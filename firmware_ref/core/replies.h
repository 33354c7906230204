/* Replies that wait for the link. Each is built as it leaves, so that a PONG's times are true. */
#ifndef REPLIES_H
#define REPLIES_H

#include "frame.h"
#include "settings.h"

enum { REPLY_MAX_BYTES = FRAME_OVERHEAD + 46 + sizeof(struct settings) };

struct reply {
    uint8_t command, sequence, result;
    uint8_t token[TOKEN_BYTES];
    uint32_t received_at;
    uint32_t hold; /* microseconds; replies_add sets it */
};

bool replies_full(void);
void replies_add(const struct reply *reply);

/* Builds the next reply. Returns its length, or 0 if none is due. */
size_t replies_next(uint8_t frame[REPLY_MAX_BYTES]);

#endif
