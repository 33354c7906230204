/* What the microcontroller ports have in common. Each brings two files: system.c for start-up, time and
 * the UART, and board.c for the clock, the converters' wiring, the battery and the serial number. */
#ifndef BARE_H
#define BARE_H

#include <stdbool.h>
#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define BIT(number) (UINT32_C(1) << (number))

/* Entered from reset, with a stack. */
_Noreturn void start(void);

/* board.c */
void board_init_clock(void);
void board_init(void);
void board_data_ready_interrupt(void);

/* system.c */
void system_init(void);
void system_idle(void);

/* Moves bytes between the UART and the two functions below. Call with interrupts off, or from its own. */
void uart_service(void);

/* uart_link.c */
void uart_received(uint8_t byte);
bool uart_next_to_send(uint8_t *byte);

#endif
