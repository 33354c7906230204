/* The kernel stamps and queues the edges of DRDY and of the trigger. So a late reader still knows how many
 * conversions it missed, when the latest came, and where the trigger stood at that moment. */
#include "converter.h"

#include <fcntl.h>
#include <linux/gpio.h>
#include <linux/spi/spidev.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "firmware.h"
#include "os.h"
#include "port.h"
#include "run.h"

_Static_assert(BOARD_CHIPS == 1 || BOARD_SHARED_SELECT, "this port drives one chip select");

enum { COMMAND_HZ = 2000000, DATA_HZ = 12000000, THREAD_PRIORITY = 40 }; /* below the kernel's IRQ threads */
enum { RESET_BIT = 1, START_BIT = 2, TRIGGER_BIT = 2 };                  /* by place in their request */

static int spi, inputs, outputs;
static uint32_t data_ready_line;
static pthread_mutex_t lock;

/* Under the lock. Times are nanoseconds. */
static struct {
    uint32_t count, sequence;
    uint64_t time; /* 0 until the first of a run */
    uint8_t trigger;
    bool in_doubt; /* it may be the conversion before, stamped very late */
} pulse;
static uint64_t period; /* 0 while stopped */
static uint8_t trigger_level;
static uint32_t delivered;

uint32_t port_lock(void) {
    pthread_mutex_lock(&lock);
    return 0;
}

void port_unlock(uint32_t state) {
    (void)state;
    pthread_mutex_unlock(&lock);
}

void port_spi(unsigned chips, const uint8_t *out, uint8_t *in, size_t length) {
    (void)chips;
    struct spi_ioc_transfer transfer = {
        .tx_buf = (uintptr_t)out,
        .rx_buf = (uintptr_t)in,
        .len = (uint32_t)length,
        .speed_hz = out ? COMMAND_HZ : DATA_HZ,
        .delay_usecs = 2,
        .bits_per_word = 8,
    };
    if (ioctl(spi, SPI_IOC_MESSAGE(1), &transfer) < 0)
        fail("An SPI transfer failed");
}

static void note_pulse(const struct gpio_v2_line_event *event) {
    uint32_t count = event->line_seqno - pulse.sequence;
    uint64_t time = event->timestamp_ns;
    bool by_time = period && pulse.time && count == 1;
    if (by_time) {
        /* Edges merge while the interrupt is masked, and a stamp can be late but never early. So count
         * whole periods, and let the stamp be no later than a slow oscillator would explain. */
        count = (uint32_t)((time - pulse.time + period / 8) / period);
        uint64_t latest = pulse.time + count * (period + period / 32);
        time = count == 0 || time < latest ? time : latest;
    }
    pulse.sequence = event->line_seqno;
    if (count > 0 || pulse.in_doubt) {
        pulse.in_doubt = by_time && count > 1;
        pulse.count += count;
        pulse.time = time;
        pulse.trigger = trigger_level;
    }
}

static void read_events(void) {
    struct gpio_v2_line_event events[16];
    for (ssize_t bytes; (bytes = read(inputs, events, sizeof events)) > 0;) {
        for (size_t i = 0; i < (size_t)bytes / sizeof *events; i++) {
            if (events[i].offset == data_ready_line)
                note_pulse(&events[i]);
            else
                trigger_level = events[i].id == GPIO_V2_LINE_EVENT_RISING_EDGE;
        }
    }
}

uint32_t port_pulse_count(void) {
    read_events();
    /* An edge takes a while to be queued, so one that is due counts already. */
    bool one_is_due = period && pulse.time && monotonic_nanoseconds() - pulse.time > period - period / 32;
    return pulse.count + one_is_due;
}

static void set_output(uint64_t bit, bool high) {
    struct gpio_v2_line_values values = {.bits = high ? bit : 0, .mask = bit};
    if (ioctl(outputs, GPIO_V2_LINE_SET_VALUES_IOCTL, &values) < 0)
        fail("Cannot set a GPIO line");
}

void port_reset_pin(bool high) {
    set_output(RESET_BIT, high);
}

void port_start_pin(bool high) {
    uint32_t state = port_lock();
    period = high ? 1000000000 / settings_rate(run_settings()) : 0;
    pulse.time = 0;
    pulse.in_doubt = false;
    set_output(START_BIT, high);
    port_unlock(state);
}

static void *read_conversions(void *unused) {
    for (;;) {
        poll(&(struct pollfd){.fd = inputs, .events = POLLIN}, 1, -1);
        uint32_t state = port_lock();
        read_events();
        while (delivered != pulse.count && !pulse.in_doubt) {
            delivered = pulse.count;
            firmware_data_ready(pulse.count, (uint32_t)(pulse.time / 1000), pulse.trigger);
        }
        port_unlock(state);
    }
    return unused;
}

static int request_lines(int chip, struct gpio_v2_line_request request) {
    snprintf(request.consumer, sizeof request.consumer, "%s", BOARD_MODEL);
    request.num_lines = 2;
    if (ioctl(chip, GPIO_V2_GET_LINE_IOCTL, &request) < 0)
        fail("Cannot claim GPIO lines %u and %u", request.offsets[0], request.offsets[1]);
    return request.fd;
}

static void open_gpio(const struct wiring *wiring) {
    int chip = open(wiring->gpio, O_RDWR);
    if (chip < 0)
        fail("Cannot open %s (check --gpio, and that you are in the gpio group)", wiring->gpio);
    outputs = request_lines(chip, (struct gpio_v2_line_request){
                                      .offsets = {wiring->reset, wiring->start},
                                      .config.flags = GPIO_V2_LINE_FLAG_OUTPUT,
                                  });

    const uint64_t falling = GPIO_V2_LINE_FLAG_INPUT | GPIO_V2_LINE_FLAG_EDGE_FALLING;
    struct gpio_v2_line_request request = {
        .offsets = {wiring->data_ready, wiring->trigger},
        .config = {.flags = falling, .num_attrs = 1},
        .event_buffer_size = 1024,
    };
    request.config.attrs[0].mask = TRIGGER_BIT;
    request.config.attrs[0].attr.id = GPIO_V2_LINE_ATTR_ID_FLAGS;
    request.config.attrs[0].attr.flags =
        falling | GPIO_V2_LINE_FLAG_EDGE_RISING | GPIO_V2_LINE_FLAG_BIAS_PULL_DOWN;
    inputs = request_lines(chip, request);
    data_ready_line = wiring->data_ready;
    close(chip);

    struct gpio_v2_line_values levels = {.mask = TRIGGER_BIT};
    if (ioctl(inputs, GPIO_V2_LINE_GET_VALUES_IOCTL, &levels) < 0)
        fail("Cannot read the trigger line");
    trigger_level = levels.bits != 0;
    fcntl(inputs, F_SETFL, O_NONBLOCK);
}

void converter_open(const struct wiring *wiring) {
    spi = open(wiring->spi, O_RDWR);
    if (spi < 0 || ioctl(spi, SPI_IOC_WR_MODE, &(uint8_t){SPI_MODE_1}) < 0)
        fail("Cannot use %s (check --spi, that SPI is enabled, and that you are in the spi group)",
             wiring->spi);
    open_gpio(wiring);

    pthread_mutexattr_t kind;
    pthread_mutexattr_init(&kind);
    pthread_mutexattr_settype(&kind, PTHREAD_MUTEX_RECURSIVE);
    pthread_mutexattr_setprotocol(&kind, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&lock, &kind);

    pthread_t thread;
    if (pthread_create(&thread, NULL, read_conversions, NULL) != 0)
        fail("Cannot start a thread");
    if (pthread_setschedparam(thread, SCHED_FIFO, &(struct sched_param){.sched_priority = THREAD_PRIORITY}))
        fputs("No real-time priority, so conversions may be missed. Grant CAP_SYS_NICE.\n", stderr);
}
