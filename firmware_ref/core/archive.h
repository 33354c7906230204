/* Older samples, on the board's storage. Without storage it stays empty. */
#ifndef ARCHIVE_H
#define ARCHIVE_H

#include "encode.h"

#if BOARD_STORAGE

void archive_init(void);
void archive_clear(uint32_t run_id);

/* Stores one more block from the ring, if it can. Returns whether it did. */
bool archive_poll(void);

/* In samples. */
uint32_t archive_capacity(void);

/* Counters from the oldest one stored up to ring_end(); 0 when empty. */
uint32_t archive_reach(void);

/* Lists the `batch->count` samples from `batch->first` on, with null for a hole, and lowers the count
 * to stay within one block. They stay valid until the next call. Returns false while the storage is busy. */
bool archive_fetch(struct batch *batch);

#else

#define archive_init() ((void)0)
#define archive_clear(run_id) ((void)0)
#define archive_poll() false
#define archive_capacity() 0u
#define archive_reach() 0u
#define archive_fetch(batch) false

#endif
#endif
