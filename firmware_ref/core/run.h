/* The board's state: its settings, and the run that is under way. */
#ifndef RUN_H
#define RUN_H

#include "encode.h"
#include "settings.h"

void run_init(void);
enum result run_configure(const struct settings *wanted);
enum result run_start(uint32_t id);
void run_stop(void);

/* Works after run_stop too, so that a run's last frames can be recovered. */
enum result run_resend(uint32_t first, uint32_t count);

/* Moves what the interrupt has read into the ring. */
void run_collect(void);

/* Builds the next frame of new samples, HEALTH or resent samples. Returns its length, or 0. */
size_t run_next_frame(uint8_t frame[ENCODE_MAX_BYTES]);

uint32_t run_id(void); /* 0 when idle */
bool run_is_flushing(void);
bool run_converters_good(void);
const struct settings *run_settings(void);

#endif
