/* STM32F103VET6, two ADS1299s in a daisy chain with a chip select each, a Wi-Fi module and an SD card. */
#define BOARD_MODEL "ref16-wifi"
#define BOARD_CHIPS 2
#define BOARD_DAISY_CHAIN 1
#define BOARD_CLOCK_FROM_FIRST 1
#define BOARD_BATTERY 1
#define BOARD_FASTEST_RATE 2000
#define BOARD_MAX_FRAME_SAMPLES 16
#define BOARD_GAIN_CODE 5

#ifndef BOARD_CHAIN_READBACK
#define BOARD_CHAIN_READBACK 1
#endif
#ifndef BOARD_BAUD
#define BOARD_BAUD 921600
#endif
#ifndef BOARD_STORAGE
#define BOARD_STORAGE 1
#endif
#ifndef BOARD_QUEUE_SAMPLES
#define BOARD_QUEUE_SAMPLES 64 /* a card may take 100 ms over a read */
#endif
#ifndef BOARD_RING_SAMPLES
#define BOARD_RING_SAMPLES 960
#endif
