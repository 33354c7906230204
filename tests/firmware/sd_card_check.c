/* Runs the SD driver against QEMU's card on the lm3s6965evb. Prints the card's size in blocks, then copies
 * block 3 to the last block, and prints whether each step succeeded. */
#include "cortex_m.h"
#include "port.h"
#include "sd_card.h"

#define UART_DATA REGISTER(0x4000C000)
#define SSI_CONTROL_0 REGISTER(0x40008000)
#define SSI_CONTROL_1 REGISTER(0x40008004)
#define SSI_DATA REGISTER(0x40008008)
#define PORT_D_PIN_0 REGISTER(0x40007004)
#define PORT_D_DIRECTION REGISTER(0x40007400)

uint32_t port_micros(void) {
    static uint32_t now;
    return now += 100;
}

void sd_set_slow(bool slow) {
    (void)slow;
}

void sd_select(bool selected) {
    PORT_D_PIN_0 = !selected;
}

uint8_t sd_exchange(uint8_t byte) {
    SSI_DATA = byte;
    return (uint8_t)SSI_DATA;
}

static void print(uint32_t number) {
    for (int shift = 28; shift >= 0; shift -= 4)
        UART_DATA = (uint8_t) "0123456789ABCDEF"[number >> shift & 15];
    UART_DATA = '\n';
}

void start(void) {
    static uint8_t block[STORAGE_BLOCK_BYTES];
    SSI_CONTROL_0 = 7; /* 8 bits */
    SSI_CONTROL_1 = 2; /* on */
    PORT_D_DIRECTION = 1;
    uint32_t blocks = port_storage_open();
    print(blocks);
    if (blocks) {
        print(port_storage_read(3, block));
        print(port_storage_write(blocks - 1, block));
        while (port_storage_busy()) {
        }
        print(port_storage_read(blocks - 1, block));
    }
    restart();
}

VECTOR_TABLE = {EXCEPTION(RESET_EXCEPTION) = start};
