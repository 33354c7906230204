/* Known inputs for the model, so that a receiver can check every value. */
#ifndef SIGNALS_H
#define SIGNALS_H

#include <stdint.h>

/* A sawtooth on an offset of each channel's own, times the gain, plus ten bits of noise. */
int32_t signal_pattern(uint32_t index, unsigned channel, int32_t gain);

/* Noise over the whole 24-bit range, which does not compress. */
int32_t signal_noise(uint32_t index, unsigned channel, int32_t gain);

/* One sample in 250 has the trigger inputs at 1, 2 or 3 in turn. */
uint8_t signal_trigger(uint32_t index);

#endif
