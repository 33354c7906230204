/* The latest samples, in RAM. A conversion that was missed leaves a hole. */
#ifndef RING_H
#define RING_H

#include <stdint.h>

void ring_clear(void);
void ring_add(uint32_t counter, const uint8_t *sample);

/* The ring covers the ring_span() counters before ring_end(). */
uint32_t ring_end(void);
uint32_t ring_span(void);

/* Null for a hole, and for a counter that the ring does not cover. */
const uint8_t *ring_get(uint32_t counter);

#endif
