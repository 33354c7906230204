/* The converters, through spidev and the GPIO character device (Linux 5.10 or later). */
#ifndef CONVERTER_H
#define CONVERTER_H

#include <stdint.h>

struct wiring {
    const char *spi, *gpio;
    uint32_t data_ready, trigger, reset, start; /* line numbers */
};

/* Also starts the thread that stands in for the data-ready interrupt. */
void converter_open(const struct wiring *wiring);

#endif
