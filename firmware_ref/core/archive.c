/* Every sample is stored, because a board behind a serial module cannot tell when its link is down.
 * The blocks form a ring. Each holds a stamp of the run, its first counter, samples, and a CRC, so a
 * stale or damaged block reads as holes and never as wrong values. */
#include "archive.h"

#include "ads1299.h"
#include "bytes.h"
#include "port.h"
#include "ring.h"

#if BOARD_STORAGE

enum {
    COUNTER_AT = 4,
    SAMPLES_AT = 8,
    CRC_AT = STORAGE_BLOCK_BYTES - 4,
    BLOCK_SAMPLES = (CRC_AT - SAMPLES_AT) / SAMPLE_BYTES,
    MAX_BLOCKS = 131072,     /* 64 MiB */
    RETRY_INTERVAL = 100000, /* microseconds after a failed write */
};

static uint8_t buffer[STORAGE_BLOCK_BYTES];
static uint32_t blocks, blocks_used, next_block;
static uint32_t stamp, end;
static bool write_failed;
static uint32_t failed_at;

void archive_init(void) {
    blocks = smaller(port_storage_open(), MAX_BLOCKS);
}

void archive_clear(uint32_t run_id) {
    stamp = run_id ^ port_micros(); /* a run id alone may come again */
    blocks_used = next_block = end = 0;
}

static void fill_buffer(void) {
    uint8_t *slot = put_u32(put_u32(buffer, stamp), end);
    for (uint32_t i = 0; i < BLOCK_SAMPLES; i++, slot += SAMPLE_BYTES) {
        const uint8_t *sample = ring_get(end + i);
        if (sample)
            put_bytes(slot, sample, SAMPLE_BYTES);
        else
            slot[0] = 0;
    }
    put_u32(buffer + CRC_AT, frame_crc(buffer, CRC_AT));
}

bool archive_poll(void) {
    bool backing_off = write_failed && port_micros() - failed_at < RETRY_INTERVAL;
    if (blocks == 0 || ring_end() - end < BLOCK_SAMPLES || backing_off || port_storage_busy())
        return false;
    fill_buffer();
    write_failed = !port_storage_write(next_block, buffer);
    if (write_failed) {
        failed_at = port_micros();
        return false;
    }
    end += BLOCK_SAMPLES;
    next_block = (next_block + 1) % blocks;
    blocks_used = smaller(blocks_used + 1, blocks);
    return true;
}

uint32_t archive_capacity(void) {
    return blocks * BLOCK_SAMPLES;
}

uint32_t archive_reach(void) {
    return blocks_used ? ring_end() - end + blocks_used * BLOCK_SAMPLES : 0;
}

static bool load_block(uint32_t block, uint32_t first) {
    return port_storage_read(block, buffer) && get_u32(buffer + CRC_AT) == frame_crc(buffer, CRC_AT) &&
           get_u32(buffer) == stamp && get_u32(buffer + COUNTER_AT) == first;
}

bool archive_fetch(struct batch *batch) {
    if (port_storage_busy())
        return false;
    uint32_t age = end - batch->first, offset = 0;
    bool loaded = false;
    if (age >= 1 && age <= blocks_used * BLOCK_SAMPLES) {
        uint32_t back = (age + BLOCK_SAMPLES - 1) / BLOCK_SAMPLES;
        uint32_t block = (next_block + blocks - back) % blocks, first = end - back * BLOCK_SAMPLES;
        offset = batch->first - first;
        batch->count = smaller(batch->count, BLOCK_SAMPLES - offset);
        for (int tries = 0; tries < 2 && !loaded; tries++)
            loaded = load_block(block, first);
    }
    for (uint32_t i = 0; i < batch->count; i++) {
        const uint8_t *slot = loaded ? buffer + SAMPLES_AT + (offset + i) * SAMPLE_BYTES : NULL;
        batch->samples[i] = slot && ads1299_is_status(slot[0]) ? slot : NULL;
    }
    return true;
}

#endif
