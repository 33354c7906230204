/* The storage of port.h, on an SD, SDHC or SDXC card in SPI mode. The port supplies these three. */
#ifndef SD_CARD_H
#define SD_CARD_H

#include <stdbool.h>
#include <stdint.h>

/* SPI mode 0: at most 400 kHz while slow, and 25 MHz otherwise. */
void sd_set_slow(bool slow);
void sd_select(bool selected);
uint8_t sd_exchange(uint8_t byte);

#endif
