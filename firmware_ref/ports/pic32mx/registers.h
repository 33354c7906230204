/* The PIC32MX1xx/2xx registers in use. */
#ifndef REGISTERS_H
#define REGISTERS_H

#include "bare.h"

#define SYSTEM_HZ 40000000 /* the peripheral bus runs at the same rate */

/* Most registers are followed by one that clears bits and one that sets them. */
#define CLEAR(name) ((&(name))[1])
#define SET(name) ((&(name))[2])

#define T2CON REGISTER(0xBF800800)
#define TMR2 REGISTER(0xBF800810)
#define PR2 REGISTER(0xBF800820)

#define SPI1CON REGISTER(0xBF805800)
#define SPI1STAT REGISTER(0xBF805810)
#define SPI1BUF REGISTER(0xBF805820)
#define SPI1BRG REGISTER(0xBF805830)

#define U1MODE REGISTER(0xBF806000)
#define U1STA REGISTER(0xBF806010)
#define U1TXREG REGISTER(0xBF806020)
#define U1RXREG REGISTER(0xBF806030)
#define U1BRG REGISTER(0xBF806040)

#define AD1CON1 REGISTER(0xBF809000)
#define AD1CON3 REGISTER(0xBF809020)
#define AD1CHS REGISTER(0xBF809040)
#define ADC1BUF0 REGISTER(0xBF809070)

#define SYSKEY REGISTER(0xBF80F230)
#define RSWRST REGISTER(0xBF80F610)

/* Peripheral pin select */
#define T2CKR REGISTER(0xBF80FA18)
#define U1RXR REGISTER(0xBF80FA50)
#define SDI1R REGISTER(0xBF80FA84)
#define RPBR(pin) REGISTER(0xBF80FB2C + 4 * (pin))

#define IFS(n) REGISTER(0xBF881030 + 0x10 * (n))
#define IEC(n) REGISTER(0xBF881060 + 0x10 * (n))
#define IPC(n) REGISTER(0xBF881090 + 0x10 * (n))

#define ANSELA REGISTER(0xBF886000)
#define TRISA REGISTER(0xBF886010)
#define LATA REGISTER(0xBF886030)
#define ANSELB REGISTER(0xBF886100)
#define TRISB REGISTER(0xBF886110)
#define PORTB REGISTER(0xBF886120)
#define LATB REGISTER(0xBF886130)
#define CNPUB REGISTER(0xBF886150)
#define CNPDB REGISTER(0xBF886160)

enum { PERIPHERAL_ON = 1 << 15 };
enum { INT0_FLAG = 1 << 3 };                           /* in IFS(0) and IEC(0) */
enum { UART_RX_FLAG = 1 << 8, UART_TX_FLAG = 1 << 9 }; /* in IFS(1) and IEC(1): IRQs 40 and 41 */
enum { INT0_VECTOR = 3, UART_VECTOR = 32 };

/* All interrupts share one handler and one priority. */
static inline void give_priority(unsigned vector) {
    SET(IPC(vector / 4)) = BIT(8 * (vector % 4) + 2);
}

#endif
