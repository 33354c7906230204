/* Raspberry Pi and four ADS1299s in a daisy chain, on one chip select and one external clock. */
#define BOARD_MODEL "ref32-wifi"
#define BOARD_CHIPS 4
#define BOARD_DAISY_CHAIN 1
#define BOARD_SHARED_SELECT 1
#define BOARD_FASTEST_RATE 4000
#define BOARD_MAX_FRAME_SAMPLES 32
#define BOARD_QUEUE_SAMPLES 4096
#define BOARD_RATE_CODE 2
#define BOARD_FRAME_SAMPLES 32

#ifndef BOARD_RING_SAMPLES
#define BOARD_RING_SAMPLES 262144
#endif
