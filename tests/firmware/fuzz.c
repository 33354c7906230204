/* Feeds the firmware seeded random input: noise, damaged commands, and sound frames with random contents.
 * Prints how often each reply came, so that the test can tell that the input got past the CRC. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bench.h"
#include "bytes.h"
#include "frame.h"
#include "model.h"
#include "settings.h"
#include "signals.h"

static uint64_t state;
static unsigned results[256], types[256];

static uint32_t below(uint32_t limit) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(state >> 32) % limit;
}

static void check(int condition, const char *what) {
    if (!condition) {
        fprintf(stderr, "%s\n", what);
        exit(1);
    }
}

static void check_output(void) {
    static uint8_t held[1 << 17];
    static size_t length;
    length += bench_receive(held + length, sizeof held - length);
    size_t at = 0;
    for (size_t size; length - at >= FRAME_OVERHEAD; at += size) {
        const uint8_t *frame = held + at;
        size = FRAME_OVERHEAD + get_u16(frame + 4);
        check(memcmp(frame, "\xA5\x5A\x01", 3) == 0 && size <= FRAME_OVERHEAD + 4096, "a bad header went out");
        if (length - at < size)
            break;
        check(frame_crc(frame + 2, size - 6) == get_u32(frame + size - 4), "a bad CRC went out");
        types[frame[FRAME_TYPE_AT]]++;
        if (frame[FRAME_TYPE_AT] == TYPE_ACK)
            results[frame[FRAME_PAYLOAD_AT + 2]]++;
    }
    memmove(held, held + at, length -= at);
}

static size_t plausible_settings(uint8_t *to) {
    struct settings settings = {
        (uint8_t)(3 + below(4)), (uint8_t)(1 + below(BOARD_MAX_FRAME_SAMPLES)),
        (uint8_t)below(16),      (uint8_t)below(4),
        (uint8_t)below(4),       (uint8_t)below(8),
        {{0, 0}},
    };
    for (unsigned c = 0; c < CHANNELS; c++)
        settings.channels[c] = (struct channel_settings){(uint8_t)(below(7) << 4 | below(16)), (uint8_t)below(16)};
    memcpy(to, &settings, sizeof settings);
    if (below(3) == 0)
        to[below(sizeof settings)] = (uint8_t)below(256);
    return sizeof settings;
}

static size_t random_command(uint8_t *frame) {
    uint8_t *payload = frame + FRAME_PAYLOAD_AT, type = (uint8_t)below(256);
    size_t length = below(2) ? below(12) : below(200);
    for (size_t i = 0; i < 200; i++)
        payload[i] = (uint8_t)below(256);

    uint32_t kind = below(100);
    if (kind < 3) {
        type = TYPE_CONFIGURE;
        length = below(8) ? 1 + plausible_settings(payload + 1) : length;
    } else if (kind < 5) {
        type = TYPE_START;
    } else if (kind < 6) {
        type = TYPE_STOP;
    } else if (kind < 70) {
        type = TYPE_RESEND;
        if (below(4))
            put_u32(put_u32(payload + 1, below(3000) - 100), below(400));
    } else if (kind < 85) {
        type = below(2) ? TYPE_PING : TYPE_DESCRIBE;
    }
    return frame_seal(frame, type, payload + length);
}

static void disturb(void) {
    bench_settings.missed_pulses = below(20) ? 0 : below(1500);
    bench_settings.main_loop_stuck = below(20) == 0;
    bench_settings.storage_broken = below(50) == 0;
    model_faults.late_reads = below(20) == 0;
    model_faults.stuck_chips = below(20) ? 0 : below(4);
    model_electrodes = below(4) ? signal_pattern : signal_noise;
}

int main(int count, char **arguments) {
    check(count == 3, "usage: fuzz SEED ROUNDS");
    state = (uint64_t)atoi(arguments[1]);
    bench_settings.storage_blocks = 200;
    bench_power_on(UINT32_MAX - 2000000);
    for (int round = atoi(arguments[2]); round > 0; round--) {
        uint8_t bytes[256];
        size_t length = random_command(bytes);
        uint32_t damage = below(10);
        if (damage == 0)
            bytes[below((uint32_t)length)] ^= (uint8_t)(1 << below(8));
        if (damage == 1)
            length = below((uint32_t)length);
        for (size_t i = 0; damage == 2 && i < length; i++)
            bytes[i] = below(2) ? (uint8_t)below(256) : (uint8_t) "\xA5\x5A\x01\x00"[below(4)];
        size_t first_part = below((uint32_t)length + 1);
        bench_send(bytes, first_part);
        bench_run(below(500));
        bench_send(bytes + first_part, length - first_part);
        disturb();
        bench_run(below(50) ? below(2000) : 150000);
        check_output();
        check(!model_violation(), model_violation());
    }

    bench_settings.main_loop_stuck = 0;
    bench_run(300000);
    check_output();
    unsigned descriptors = types[TYPE_DESCRIPTOR];
    uint8_t describe[FRAME_OVERHEAD + 1] = {0};
    bench_send(describe, frame_seal(describe, TYPE_DESCRIBE, describe + FRAME_PAYLOAD_AT + 1));
    bench_run(100000);
    check_output();
    check(types[TYPE_DESCRIPTOR] == descriptors + 1, "the board no longer answers");

    for (unsigned i = 0; i < 256; i++) {
        if (types[i])
            printf("type %02X %u\n", i, types[i]);
        if (results[i])
            printf("result %u %u\n", i, results[i]);
    }
    return 0;
}
