/* Byte helpers, since a freestanding compiler brings no string.h. */
#ifndef BYTES_H
#define BYTES_H

#include <stddef.h>
#include <stdint.h>

/* Copies forwards, so the two may overlap if `to` comes first. Returns the end of the copy. */
static inline uint8_t *put_bytes(uint8_t *to, const uint8_t *from, size_t length) {
    while (length--)
        *to++ = *from++;
    return to;
}

static inline uint8_t *put_u16(uint8_t *to, uint32_t value) {
    to[0] = (uint8_t)value;
    to[1] = (uint8_t)(value >> 8);
    return to + 2;
}

static inline uint8_t *put_u32(uint8_t *to, uint32_t value) {
    return put_u16(put_u16(to, value), value >> 16);
}

static inline uint32_t get_u16(const uint8_t *from) {
    return from[0] | (uint32_t)from[1] << 8;
}

static inline uint32_t get_u32(const uint8_t *from) {
    return get_u16(from) | get_u16(from + 2) << 16;
}

static inline uint32_t smaller(uint32_t a, uint32_t b) {
    return a < b ? a : b;
}

#endif
