#include "config.h"
#include "port.h"
#include "registers.h"

enum { RX_PIN = 2, TX_PIN = 3 }; /* on port B */
enum { RECEIVED = 1 << 0, OVERRUN = 1 << 1, TRANSMITTER_FULL = 1 << 9, TX_ON = 1 << 10, RX_ON = 1 << 12 };
enum { DIVIDE_BY_4 = 1 << 3, BAUD_DIVISOR = (SYSTEM_HZ / 4 + BOARD_BAUD / 2) / BOARD_BAUD };
enum { COUNTS_PER_MICROSECOND = SYSTEM_HZ / 2 / 1000000 };

_Static_assert(SYSTEM_HZ / 4 / BAUD_DIVISOR > BOARD_BAUD - BOARD_BAUD / 50 &&
                   SYSTEM_HZ / 4 / BAUD_DIVISOR < BOARD_BAUD + BOARD_BAUD / 50,
               "the UART cannot come within 2% of BOARD_BAUD");

/* Called from vectors.S. */
void interrupt(void);
_Noreturn void restart(void);

uint32_t port_lock(void) {
    uint32_t status;
    __asm__ volatile("di %0\n ehb" : "=r"(status) : : "memory");
    return status;
}

void port_unlock(uint32_t status) {
    if (status & 1)
        __asm__ volatile("ei" : : : "memory");
}

/* The core timer wraps after 214 s, and the main loop comes by far more often. */
uint32_t port_micros(void) {
    static uint32_t microseconds, counted;
    uint32_t status = port_lock(), count;
    __asm__ volatile("mfc0 %0, $9" : "=r"(count));
    uint32_t elapsed = (count - counted) / COUNTS_PER_MICROSECOND;
    counted += elapsed * COUNTS_PER_MICROSECOND;
    uint32_t now = microseconds += elapsed;
    port_unlock(status);
    return now;
}

/* There is no tick to wake up for, so the main loop polls. */
void system_idle(void) {
}

void uart_service(void) {
    while (U1STA & RECEIVED)
        uart_received((uint8_t)U1RXREG);
    if (U1STA & OVERRUN)
        CLEAR(U1STA) = OVERRUN;
    uint8_t byte;
    bool more = true;
    while (!(U1STA & TRANSMITTER_FULL) && (more = uart_next_to_send(&byte)))
        U1TXREG = byte;
    if (more)
        SET(IEC(1)) = UART_TX_FLAG;
    else
        CLEAR(IEC(1)) = UART_TX_FLAG;
    CLEAR(IFS(1)) = UART_RX_FLAG | UART_TX_FLAG; /* they come back while their cause lasts */
}

void interrupt(void) {
    if (IFS(0) & IEC(0) & INT0_FLAG)
        board_data_ready_interrupt();
    uart_service();
}

/* A fault restarts the board, which the bridge sees as the end of the run. */
void restart(void) {
    SYSKEY = 0;
    SYSKEY = 0xAA996655;
    SYSKEY = 0x556699AA;
    SET(RSWRST) = 1;
    for (;;)
        (void)RSWRST;
}

void system_init(void) {
    CLEAR(ANSELB) = BIT(RX_PIN) | BIT(TX_PIN);
    SET(CNPUB) = BIT(RX_PIN);
    U1RXR = 4;        /* RPB2 */
    RPBR(TX_PIN) = 1; /* U1TX */
    U1BRG = BAUD_DIVISOR - 1;
    U1MODE = PERIPHERAL_ON | DIVIDE_BY_4;
    U1STA = RX_ON | TX_ON;
    give_priority(UART_VECTOR);
    SET(IEC(1)) = UART_RX_FLAG;
    port_unlock(1);
}
