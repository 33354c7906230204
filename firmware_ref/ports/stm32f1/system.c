#include "config.h"
#include "port.h"
#include "registers.h"

enum { TX_PIN = PA(9), RX_PIN = PA(10), CTS_PIN = PA(11) };
enum { RECEIVED = 1 << 5, TRANSMITTER_EMPTY = 1 << 7 }; /* flags in SR, and their interrupts in CR1 */
enum { UART_ON = 1 << 13 | 1 << 3 | 1 << 2 | RECEIVED, OBEY_CTS = 1 << 9 };
enum { TICK = 1000, CYCLES_PER_MICROSECOND = SYSTEM_HZ / 1000000, TICK_PENDING = 1 << 26 };

static volatile uint32_t time_at_tick;

static uint32_t since_reload(void) {
    return TICK - 1 - SYSTICK_VALUE / CYCLES_PER_MICROSECOND;
}

uint32_t port_micros(void) {
    static uint32_t latest;
    uint32_t state = port_lock();
    uint32_t now = time_at_tick + since_reload();
    if (SCB_ICSR & TICK_PENDING)
        now = time_at_tick + TICK + since_reload();
    if (now - latest <= INT32_MAX) /* a tick that is lost must not turn time back */
        latest = now;
    now = latest;
    port_unlock(state);
    return now;
}

/* At the top priority, so that no caller of port_micros can come between the tick and this addition. */
static void tick(void) {
    time_at_tick += TICK;
#ifdef EMULATED
    board_data_ready_interrupt();
#endif
}

void uart_service(void) {
    if (USART1_SR & RECEIVED)
        uart_received((uint8_t)USART1_DR);
    uint8_t byte;
    bool more = true;
    while ((USART1_SR & TRANSMITTER_EMPTY) && (more = uart_next_to_send(&byte)))
        USART1_DR = byte;
    USART1_CR1 = UART_ON | (more ? TRANSMITTER_EMPTY : 0);
}

void system_init(void) {
    SYSTICK_RELOAD = TICK * CYCLES_PER_MICROSECOND - 1;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = 7; /* on, with its interrupt, from the processor's clock */

    RCC_APB2ENR |= APB2_GPIOA | APB2_USART1;
    configure_pin(TX_PIN, PERIPHERAL_OUTPUT, true);
    configure_pin(RX_PIN, INPUT_PULLED, true);
    configure_pin(CTS_PIN, INPUT_PULLED, false); /* clear to send, if it is not wired */
    USART1_BRR = (SYSTEM_HZ + BOARD_BAUD / 2) / BOARD_BAUD;
    USART1_CR3 = OBEY_CTS;
    USART1_CR1 = UART_ON;
    enable_interrupt(USART1_IRQ, 1); /* above data-ready: the UART holds only one byte */
}

VECTOR_TABLE = {
    EXCEPTION(RESET_EXCEPTION) = start,
    EXCEPTION(NMI_EXCEPTION) = restart,
    EXCEPTION(HARD_FAULT_EXCEPTION) = restart,
    EXCEPTION(SYSTICK_EXCEPTION) = tick,
    INTERRUPT(EXTI0_IRQ) = board_data_ready_interrupt,
    INTERRUPT(USART1_IRQ) = uart_service,
};
