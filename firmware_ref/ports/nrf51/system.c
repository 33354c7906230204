#include "port.h"
#include "registers.h"

enum { TX_PIN = 24, RX_PIN = 25, BAUD_115200 = 0x01D7E000, TICK = 1000 };

static uint32_t microseconds;
static bool sending;

/* The tick makes sure that this runs before the timer has wrapped. */
uint32_t port_micros(void) {
    uint32_t state = port_lock();
    TIMER_CAPTURE(CLOCK_TIMER, CC_NOW) = 1;
    uint32_t now = microseconds += (uint16_t)(TIMER_CC(CLOCK_TIMER, CC_NOW) - microseconds);
    port_unlock(state);
    return now;
}

static void tick(void) {
    TIMER_COMPARE(CLOCK_TIMER, CC_TICK) = 0;
    TIMER_CC(CLOCK_TIMER, CC_TICK) = (uint16_t)(port_micros() + TICK);
#ifdef EMULATED
    board_data_ready_interrupt();
#endif
}

void uart_service(void) {
    while (UART_RXDRDY) {
        UART_RXDRDY = 0;
        uart_received((uint8_t)UART_RXD);
    }
    if (UART_TXDRDY) {
        UART_TXDRDY = 0;
        sending = false;
    }
    uint8_t byte;
    if (!sending && uart_next_to_send(&byte)) {
        sending = true;
        UART_TXD = byte;
    }
}

void system_init(void) {
    TIMER_PRESCALER(CLOCK_TIMER) = 4; /* 16 MHz / 2^4 */
    TIMER_CC(CLOCK_TIMER, CC_TICK) = TICK;
    TIMER_INTENSET(CLOCK_TIMER) = BIT(16 + CC_TICK);
    TIMER_START(CLOCK_TIMER) = 1;
    enable_interrupt(CLOCK_TIMER_IRQ, 3);

    GPIO_OUTSET = BIT(TX_PIN);
    GPIO_DIRSET = BIT(TX_PIN);
    GPIO_PIN_CNF(RX_PIN) = INPUT_PULLED_UP;
    UART_PSELTXD = TX_PIN;
    UART_PSELRXD = RX_PIN;
    UART_BAUDRATE = BAUD_115200;
    UART_ENABLE = 4;
    UART_INTENSET = BIT(2) | BIT(7); /* RXDRDY and TXDRDY */
    UART_STARTRX = 1;
    UART_STARTTX = 1;
    enable_interrupt(UART_IRQ, 1);
}

VECTOR_TABLE = {
    EXCEPTION(RESET_EXCEPTION) = start,
    EXCEPTION(NMI_EXCEPTION) = restart,
    EXCEPTION(HARD_FAULT_EXCEPTION) = restart,
    INTERRUPT(UART_IRQ) = uart_service,
    INTERRUPT(GPIOTE_IRQ) = board_data_ready_interrupt,
    INTERRUPT(CLOCK_TIMER_IRQ) = tick,
};
