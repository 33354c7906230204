/* Stands in for spidev and the GPIO character device, with the ADS1299 model behind them, so that the Linux
 * port runs unchanged. Conversions follow the real clock. Of every 50 edges of DRDY, two are dropped and one
 * comes almost a period late. */
#include <linux/gpio.h>
#include <linux/spi/spidev.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "os.h"
#include "port.h"

#define port_spi model_spi
#define port_reset_pin model_reset_pin
#define port_start_pin model_start_pin
#define port_pulse_count model_pulse_count
#include "model.c"

enum { DATA_READY = 25, TRIGGER = 17, RESET = 23, START = 24 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int events[2];
static uint32_t output_lines[2];

static void queue_event(uint32_t line, bool rising, uint64_t time, uint32_t sequence) {
    struct gpio_v2_line_event event = {
        .timestamp_ns = time,
        .id = rising ? GPIO_V2_LINE_EVENT_RISING_EDGE : GPIO_V2_LINE_EVENT_FALLING_EDGE,
        .offset = line,
        .line_seqno = sequence,
    };
    require(write(events[1], &event, sizeof event) == sizeof event, "the event queue broke");
}

static void catch_up(void) {
    static uint32_t sequence;
    static uint64_t late_edge;
    static bool trigger_was_high;
    uint64_t now = monotonic_nanoseconds() / 1000;
    if (late_edge && late_edge <= now * 1000) {
        queue_event(DATA_READY, false, late_edge, ++sequence);
        late_edge = 0;
    }
    for (uint32_t due; model_next_pulse(&due) && (uint32_t)now - due <= INT32_MAX;) {
        if (late_edge)
            queue_event(DATA_READY, false, late_edge, ++sequence);
        late_edge = 0;
        uint64_t time = (now - ((uint32_t)now - due)) * 1000;
        uint32_t index = model_convert(1);
        bool trigger_is_high = signal_trigger(index);
        if (trigger_is_high != trigger_was_high)
            queue_event(TRIGGER, trigger_is_high, time - 1000, 0);
        trigger_was_high = trigger_is_high;
        if (index % 50 == 30)
            late_edge = time + period_in_half_microseconds() * 500 / 100 * 89;
        else if (index % 50 == 20)
            sequence++;            /* the kernel's queue overflowed */
        else if (index % 50 != 10) /* the edge merged with the next */
            queue_event(DATA_READY, false, time, ++sequence);
    }
}

static void *convert(void *unused) {
    for (;;) {
        nanosleep(&(struct timespec){.tv_nsec = 300000}, NULL);
        pthread_mutex_lock(&mutex);
        catch_up();
        pthread_mutex_unlock(&mutex);
    }
    return unused;
}

static void claim(struct gpio_v2_line_request *request) {
    if (request->config.flags & GPIO_V2_LINE_FLAG_OUTPUT) {
        output_lines[0] = request->offsets[0];
        output_lines[1] = request->offsets[1];
        request->fd = dup(STDIN_FILENO);
        model_power_on();
        return;
    }
    require(request->offsets[0] == DATA_READY && request->offsets[1] == TRIGGER, "wrong input lines");
    require(pipe(events) == 0, "no pipe");
    request->fd = events[0];
    pthread_t thread;
    pthread_create(&thread, NULL, convert, NULL);
}

static void set_lines(const struct gpio_v2_line_values *values) {
    for (unsigned i = 0; i < 2; i++) {
        if ((values->mask >> i & 1) && output_lines[i] == RESET)
            model_reset_pin(values->bits >> i & 1);
        if ((values->mask >> i & 1) && output_lines[i] == START)
            model_start_pin(values->bits >> i & 1);
    }
}

int __wrap_ioctl(int descriptor, unsigned long request, ...) {
    (void)descriptor;
    va_list arguments;
    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);

    pthread_mutex_lock(&mutex);
    catch_up();
    if (request == SPI_IOC_WR_MODE) {
        require(*(uint8_t *)argument == SPI_MODE_1, "wrong SPI mode");
    } else if (request == SPI_IOC_MESSAGE(1)) {
        const struct spi_ioc_transfer *transfer = argument;
        require(transfer->speed_hz <= (transfer->tx_buf ? 4000000u : 20000000u), "SPI too fast");
        model_spi(ALL_CHIPS, (uint8_t *)(uintptr_t)transfer->tx_buf, (uint8_t *)(uintptr_t)transfer->rx_buf,
                  transfer->len);
    } else if (request == GPIO_V2_GET_LINE_IOCTL) {
        claim(argument);
    } else if (request == GPIO_V2_LINE_SET_VALUES_IOCTL) {
        set_lines(argument);
    } else {
        require(request == GPIO_V2_LINE_GET_VALUES_IOCTL, "unknown ioctl");
    }
    if (model_violation()) {
        fprintf(stderr, "%s\n", model_violation());
        _exit(3);
    }
    pthread_mutex_unlock(&mutex);
    return 0;
}
