/* PIC32MX250F128B, two ADS1299s in cascade, and a UART to a BLE module. */
#define BOARD_MODEL "ref16-ble"
#define BOARD_CHIPS 2
#define BOARD_CLOCK_FROM_FIRST 1
#define BOARD_BATTERY 1
#define BOARD_FASTEST_RATE 1000
#define BOARD_MAX_FRAME_SAMPLES 16

#ifndef BOARD_BAUD
#define BOARD_BAUD 460800
#endif
#ifndef BOARD_RING_SAMPLES
#define BOARD_RING_SAMPLES 480
#endif
