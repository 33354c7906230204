/* Serves RESEND requests, oldest first, from the ring and the archive. */
#ifndef RESEND_H
#define RESEND_H

#include "encode.h"
#include "protocol.h"

void resend_clear(void);
enum result resend_request(uint32_t first, uint32_t count);

/* What the oldest request still asks for; 0 if there is none. */
uint32_t resend_samples_wanted(void);

/* Builds the next frame of samples or GONE. Returns its length, or 0 if there is none just now. */
size_t resend_next(uint8_t frame[ENCODE_MAX_BYTES], uint32_t frame_samples, bool compress);

#endif
