#include "signals.h"

static uint32_t scramble(uint32_t index, unsigned channel) {
    uint32_t x = (index * 64 + channel + 1) * UINT32_C(2654435761);
    return (x ^ x >> 15) * UINT32_C(2246822519);
}

int32_t signal_pattern(uint32_t index, unsigned channel, int32_t gain) {
    int32_t level = (int32_t)(channel + 1) * 1000 + (int32_t)(index % 1000);
    return (channel % 2 ? -level : level) * gain + (int32_t)(scramble(index, channel) >> 22);
}

int32_t signal_noise(uint32_t index, unsigned channel, int32_t gain) {
    (void)gain;
    return (int32_t)(scramble(index, channel) >> 8) - (INT32_C(1) << 23);
}

uint8_t signal_trigger(uint32_t index) {
    return index % 250 == 100 ? (uint8_t)(1 + index / 250 % 3) : 0;
}
