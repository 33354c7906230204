/* A first-in, first-out buffer. Its users do their own locking. */
#ifndef BYTE_QUEUE_H
#define BYTE_QUEUE_H

#include <stddef.h>
#include <stdint.h>

struct byte_queue {
    uint8_t *bytes;
    size_t size, written, read;
};

/* Defines a queue whose size is a power of two. */
#define BYTE_QUEUE(name, bytes_in_it)                                                                        \
    static uint8_t name##_bytes[bytes_in_it];                                                                \
    static struct byte_queue name = {.bytes = name##_bytes, .size = bytes_in_it}

/* Each returns the bytes moved. */
static inline size_t byte_queue_write(struct byte_queue *queue, const uint8_t *bytes, size_t length) {
    size_t moved = 0;
    while (moved < length && queue->written - queue->read < queue->size)
        queue->bytes[queue->written++ & (queue->size - 1)] = bytes[moved++];
    return moved;
}

static inline size_t byte_queue_read(struct byte_queue *queue, uint8_t *bytes, size_t room) {
    size_t moved = 0;
    while (moved < room && queue->read != queue->written)
        bytes[moved++] = queue->bytes[queue->read++ & (queue->size - 1)];
    return moved;
}

#endif
