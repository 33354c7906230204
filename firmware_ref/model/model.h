/* A register-level model of a board's ADS1299s, behind port_spi and the pin functions of port.h.
 *
 * It is written from the datasheet and shares no constants with the driver. Where a real chip would
 * silently misbehave, it records a violation. It does not model noise, the filter's response, or timing
 * within a transaction. */
#ifndef MODEL_H
#define MODEL_H

#include <stdbool.h>
#include <stdint.h>

#include "config.h"

enum { MODEL_REGISTERS = 24 };

/* Counts for an electrode input, at conversion `index` since START. */
typedef int32_t model_signal(uint32_t index, unsigned channel, int32_t gain);

/* Faults to inject. */
struct model_faults {
    uint32_t absent_chips;     /* a mask */
    uint32_t loose_electrodes; /* a mask of channels */
    uint32_t stuck_chips;      /* a mask of chips that ignore writes to CH1SET */
    uint32_t late_reads;       /* this many reads overlap the next conversion */
    int32_t slowness;          /* 1024ths by which the oscillator's period is too long */
};

extern struct model_faults model_faults;
extern model_signal *model_electrodes;

void model_power_on(void);

/* The first rule that was broken, or null. */
const char *model_violation(void);
const uint8_t *model_registers(unsigned chip);

/* Whether conversions are running, and if so the port_micros at which the next is due. */
bool model_next_pulse(uint32_t *time);

/* Completes `count` conversions, of which only the last can be read. Returns its index. */
uint32_t model_convert(uint32_t count);

#endif
