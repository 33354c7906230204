/* DRDY is on RB7, which is both INT0 and the external clock of the timer that counts it. */
#include "bytes.h"
#include "config.h"
#include "firmware.h"
#include "port.h"
#include "registers.h"

#ifndef BOARD_SERIAL
#define BOARD_SERIAL 0 /* this chip has no unique number; with 0 the bridge goes by the link's address */
#endif

_Static_assert(BOARD_CHIPS == 2, "this wiring has two chip selects");

enum { BATTERY = 0 /* AN0 */, START = 4 };                                             /* port A */
enum { RESET = 4, TRIGGER, DATA_READY = 7, MISO, SELECT_2, MOSI = 13, SCK, SELECT_1 }; /* port B */
enum { BATTERY_DIVIDER = 2, SUPPLY_MILLIVOLTS = 3300 };
enum { SPI_MASTER = 1 << 5, SPI_RECEIVED = 1 << 0, EXTERNAL_CLOCK = 1 << 1 };
enum { ADC_DONE = 1 << 0, ADC_SAMPLE = 1 << 1, ADC_THEN_CONVERT = 7 << 5 };

__attribute__((section(".configuration"), used)) static const uint32_t configuration_words[] = {
    0x3FFFFFFF, /* DEVCFG3: USB does not claim RB5 and RB14 */
    0xFFF9FFD9, /* DEVCFG2: 8 MHz / 2 * 20 / 2, and no USB PLL */
    0xFF74CD5B, /* DEVCFG1: XT crystal with PLL, undivided bus, no second oscillator, no watchdog */
    0x7FFFFFFB, /* DEVCFG0: no JTAG, no debugger, programming on PGEC1 and PGED1 */
};

static uint32_t rising_edges;

/* The configuration words have done it. */
void board_init_clock(void) {
}

static void set_pins(volatile uint32_t *latch, uint32_t pins, bool high) {
    if (high)
        SET(*latch) = pins;
    else
        CLEAR(*latch) = pins;
}

void board_init(void) {
    ANSELA = BIT(BATTERY);
    ANSELB = 0;
    LATA = 0;
    LATB = BIT(SELECT_1) | BIT(SELECT_2);
    CLEAR(TRISA) = BIT(START);
    CLEAR(TRISB) = BIT(RESET) | BIT(SELECT_1) | BIT(SELECT_2) | BIT(MOSI) | BIT(SCK);
    SET(CNPDB) = BIT(TRIGGER) | BIT(MISO);
    SET(CNPUB) = BIT(DATA_READY);

    SDI1R = 4;            /* RPB8 */
    RPBR(MOSI) = 3;       /* SDO1 */
    SPI1BRG = 4;          /* 40 MHz / 2 / (4 + 1) */
    SPI1CON = SPI_MASTER; /* CKP and CKE clear is mode 1 */
    SET(SPI1CON) = PERIPHERAL_ON;

    AD1CHS = BATTERY << 16;
    AD1CON3 = 31 << 8 | 15; /* sample for 25 us, for a weak divider */
    AD1CON1 = ADC_THEN_CONVERT;
    SET(AD1CON1) = PERIPHERAL_ON;

    T2CKR = 4; /* RPB7 */
    PR2 = UINT16_MAX;
    T2CON = EXTERNAL_CLOCK;
    SET(T2CON) = PERIPHERAL_ON;
    give_priority(INT0_VECTOR); /* on the falling edge, as after reset */
    CLEAR(IFS(0)) = INT0_FLAG;
    SET(IEC(0)) = INT0_FLAG;
}

/* The timer counts rising edges only, so a pulse that is still low is added by hand. */
uint32_t port_pulse_count(void) {
    uint32_t before, low;
    do {
        before = TMR2;
        low = !(PORTB & BIT(DATA_READY));
        (void)TMR2; /* time for an edge to get through the timer's synchroniser */
    } while (TMR2 != before);
    rising_edges += (uint16_t)(before - rising_edges);
    return rising_edges + low;
}

void board_data_ready_interrupt(void) {
    uint8_t trigger = PORTB >> TRIGGER & 1;
    uint32_t time = port_micros();
    CLEAR(IFS(0)) = INT0_FLAG;
    firmware_data_ready(port_pulse_count(), time, trigger);
}

void port_spi(unsigned chips, const uint8_t *out, uint8_t *in, size_t length) {
    uint32_t selects = (chips & 1 ? BIT(SELECT_1) : 0) | (chips & 2 ? BIT(SELECT_2) : 0);
    set_pins(&LATB, selects, false);
    for (size_t i = 0; i < length; i++) {
        SPI1BUF = out ? out[i] : 0;
        uint32_t status = port_lock();
        uart_service(); /* interrupts do not nest, and a read outlasts the UART's FIFO */
        port_unlock(status);
        while (!(SPI1STAT & SPI_RECEIVED)) {
        }
        uint8_t byte = (uint8_t)SPI1BUF;
        if (in)
            in[i] = byte;
    }
    port_delay(2);
    set_pins(&LATB, selects, true);
    port_delay(1);
}

void port_reset_pin(bool high) {
    set_pins(&LATB, BIT(RESET), high);
}

void port_start_pin(bool high) {
    set_pins(&LATA, BIT(START), high);
}

uint16_t port_battery_millivolts(void) {
    CLEAR(AD1CON1) = ADC_DONE;
    SET(AD1CON1) = ADC_SAMPLE;
    while (!(AD1CON1 & ADC_DONE)) {
    }
    return (uint16_t)(ADC1BUF0 * SUPPLY_MILLIVOLTS * BATTERY_DIVIDER / 1023);
}

void port_serial_number(uint8_t serial[8]) {
    put_u32(put_u32(serial, BOARD_SERIAL), 0);
}
