/* The envelope of every message: sync, version, type, length, payload and CRC. */
#ifndef FRAME_H
#define FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    FRAME_TYPE_AT = 3,
    FRAME_PAYLOAD_AT = 6,
    FRAME_OVERHEAD = 10,
    COMMAND_MAX_PAYLOAD = 160,
};

struct parser {
    uint8_t bytes[FRAME_OVERHEAD + COMMAND_MAX_PAYLOAD];
    size_t held;
};

uint32_t frame_crc(const uint8_t *bytes, size_t length);

/* Wraps the payload that lies between FRAME_PAYLOAD_AT and `end`. Returns the frame's length. */
size_t frame_seal(uint8_t *frame, uint8_t type, uint8_t *end);

/* Discards bytes until a good frame leads the buffer, and returns its length, or 0 if more bytes are
 * needed. With `stale` none will come, so unfinished frames are discarded too. */
size_t parser_find(struct parser *parser, bool stale);
void parser_discard(struct parser *parser, size_t count);

#endif
