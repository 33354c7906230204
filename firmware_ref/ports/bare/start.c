#include "bare.h"
#include "firmware.h"
#include "port.h"

/* From the linker script. */
extern uint32_t data_in_flash[], data_start[], data_end[], bss_start[], bss_end[];

void port_delay(uint32_t microseconds) {
    /* One more than asked for, since the timer may be about to step. */
    for (uint32_t since = port_micros(); port_micros() - since <= microseconds;)
        if (microseconds > 1000)
            system_idle();
}

void start(void) {
    for (uint32_t *to = data_start, *from = data_in_flash; to < data_end;)
        *to++ = *from++;
    for (uint32_t *to = bss_start; to < bss_end;)
        *to++ = 0;

    board_init_clock();
    system_init();
    board_init();
    firmware_init();
    for (;;)
        if (!firmware_poll())
            system_idle();
}
