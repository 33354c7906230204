/* nRF51822 and one ADS1299, with the reference electrode wired to every negative input. */
#define BOARD_MODEL "ref8-nrf51"
#define BOARD_CHIPS 1
#define BOARD_SRB 0
#define BOARD_BATTERY 1
#define BOARD_FASTEST_RATE 500
#define BOARD_MAX_FRAME_SAMPLES 16
#define BOARD_COMPRESS 1
#define BOARD_FRAME_SAMPLES 12
#define BOARD_PONG_SPREAD 50000

#ifndef BOARD_LINK_RATE
#define BOARD_LINK_RATE 5333 /* four 20-byte notifications per 15 ms */
#endif
#ifndef BOARD_RING_SAMPLES
#define BOARD_RING_SAMPLES 448
#endif
