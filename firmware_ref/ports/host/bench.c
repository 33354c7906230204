#include "bench.h"

#include <string.h>

#include "byte_queue.h"
#include "bytes.h"
#include "firmware.h"
#include "model.h"
#include "port.h"
#include "signals.h"

enum { TICK = 1000, LINK_BUFFER = 80, MAX_STORAGE_BLOCKS = 32768, BATTERY_MILLIVOLTS = 3900 };

struct bench_settings bench_settings = {
    .link_rate = BOARD_LINK_RATE,
    .storage_blocks = MAX_STORAGE_BLOCKS,
    .storage_latency = 3000,
    .serial_number = 1,
};

static uint32_t now;

BYTE_QUEUE(to_board, 4096);
BYTE_QUEUE(from_board, 65536);
static uint64_t link_credit; /* millionths of a byte */
static size_t frame_left;
static bool frame_is_lost;
static uint32_t random_state = 1;

static const int32_t *recording;
static uint32_t recording_rows;

uint32_t port_micros(void) {
    return now;
}

/* Interrupts come only between calls into the main loop, so there is nothing to hold off. */
uint32_t port_lock(void) {
    return 0;
}

void port_unlock(uint32_t state) {
    (void)state;
}

static void interrupt(void) {
    if (bench_settings.missed_pulses > 0) {
        model_convert(bench_settings.missed_pulses);
        bench_settings.missed_pulses = 0;
        model_next_pulse(&now);
    }
    uint32_t index = model_convert(1);
    firmware_data_ready(port_pulse_count(), now, signal_trigger(index));
}

/* Moves time on, as far as the next conversion at most. Returns how far. */
static uint32_t advance(uint32_t limit) {
    uint32_t due;
    bool converting = model_next_pulse(&due);
    uint32_t step = converting ? smaller(limit, due - now) : limit;
    now += step;
    link_credit += (uint64_t)step * bench_settings.link_rate;
    if (converting && now == due)
        interrupt();
    return step;
}

void port_delay(uint32_t microseconds) {
    while (microseconds > 0)
        microseconds -= advance(microseconds);
}

void bench_power_on(uint32_t timer_start) {
    now = timer_start;
    model_power_on();
    firmware_init();
}

void bench_run(uint32_t microseconds) {
    while (microseconds > 0) {
        microseconds -= advance(smaller(microseconds, TICK));
        while (!bench_settings.main_loop_stuck && firmware_poll()) {
        }
        if (link_credit > LINK_BUFFER * UINT64_C(1000000))
            link_credit = LINK_BUFFER * UINT64_C(1000000);
    }
}

static int32_t recorded(uint32_t index, unsigned channel, int32_t gain) {
    (void)gain;
    return recording[(size_t)(index % recording_rows) * CHANNELS + channel];
}

void bench_play(const int32_t *counts, uint32_t rows) {
    recording = counts;
    recording_rows = rows;
    model_electrodes = recorded;
}

size_t bench_send(const uint8_t *bytes, size_t length) {
    return byte_queue_write(&to_board, bytes, length);
}

size_t bench_receive(uint8_t *bytes, size_t room) {
    return byte_queue_read(&from_board, bytes, room);
}

size_t port_link_read(uint8_t *bytes, size_t room) {
    return byte_queue_read(&to_board, bytes, room);
}

size_t port_link_write(const uint8_t *bytes, size_t length) {
    if (frame_left == 0) {
        frame_left = length;
        random_state = random_state * 1664525 + 1013904223;
        frame_is_lost = (random_state >> 16) % 100 < bench_settings.loss_percent;
    }
    if (bench_settings.link_rate && length > link_credit / 1000000)
        length = (size_t)(link_credit / 1000000);
    if (!frame_is_lost)
        length = byte_queue_write(&from_board, bytes, length);
    if (bench_settings.link_rate)
        link_credit -= length * UINT64_C(1000000);
    frame_left -= length;
    return length;
}

void port_serial_number(uint8_t serial[8]) {
    put_u32(put_u32(serial, bench_settings.serial_number), 0);
}

uint16_t port_battery_millivolts(void) {
    return BATTERY_MILLIVOLTS;
}

#if BOARD_STORAGE

static uint8_t storage[MAX_STORAGE_BLOCKS][STORAGE_BLOCK_BYTES];
static uint32_t written_at;

uint32_t port_storage_open(void) {
    return smaller(bench_settings.storage_blocks, MAX_STORAGE_BLOCKS);
}

bool port_storage_busy(void) {
    return now - written_at < bench_settings.storage_latency;
}

bool port_storage_write(uint32_t block, const uint8_t *bytes) {
    if (port_storage_busy())
        return false;
    written_at = now;
    if (!bench_settings.storage_broken)
        memcpy(storage[block], bytes, STORAGE_BLOCK_BYTES);
    return true;
}

bool port_storage_read(uint32_t block, uint8_t *bytes) {
    memcpy(bytes, storage[block], STORAGE_BLOCK_BYTES);
    return !port_storage_busy();
}

#endif
