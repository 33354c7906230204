/* One ADS1299 at 8 kHz behind a Wi-Fi controller that connects to the PC. */
#define BOARD_MODEL "ref8-wifi-8k"
#define BOARD_CHIPS 1
#define BOARD_BATTERY 1
#define BOARD_FASTEST_RATE 8000
#define BOARD_MAX_FRAME_SAMPLES 64
#define BOARD_QUEUE_SAMPLES 128
#define BOARD_RATE_CODE 1
#define BOARD_FRAME_SAMPLES 48
#define BOARD_DC_LEAD_OFF 1

#ifndef BOARD_RING_SAMPLES
#define BOARD_RING_SAMPLES 8192
#endif
