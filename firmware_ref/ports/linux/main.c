/* The firmware as a Linux program, for a Raspberry Pi or the like. */
#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "ads1299.h"
#include "bytes.h"
#include "converter.h"
#include "firmware.h"
#include "link.h"
#include "os.h"
#include "port.h"
#include "run.h"

static const char usage[] = "The firmware of " BOARD_MODEL ". Give one link:\n"
                            "  --listen ADDRESS:PORT   a TCP server\n"
                            "  --connect ADDRESS:PORT  a TCP client\n"
                            "and any wiring that differs from this:\n"
                            "  --spi /dev/spidev0.0  --gpio /dev/gpiochip0\n"
                            "  --data-ready 25  --trigger 17  --reset 23  --start 24";

static uint8_t serial_number[8];

uint32_t port_micros(void) {
    return (uint32_t)(monotonic_nanoseconds() / 1000);
}

void port_delay(uint32_t microseconds) {
    struct timespec left = {.tv_sec = microseconds / 1000000,
                            .tv_nsec = (long)(microseconds % 1000000) * 1000};
    while (nanosleep(&left, &left) != 0 && errno == EINTR) {
    }
}

size_t port_link_read(uint8_t *bytes, size_t room) {
    return link_read(bytes, room);
}

size_t port_link_write(const uint8_t *bytes, size_t length) {
    return link_write(bytes, length);
}

uint16_t port_battery_millivolts(void) {
    return 0; /* not measured */
}

void port_serial_number(uint8_t serial[8]) {
    put_bytes(serial, serial_number, sizeof serial_number);
}

/* The processor's own where it has one, else one made from the computer's name. */
static void find_serial_number(void) {
    unsigned long long number = 0;
    FILE *file = fopen("/proc/device-tree/serial-number", "r");
    if (!file || fscanf(file, "%16llx", &number) != 1) {
        char name[256] = "";
        gethostname(name, sizeof name - 1);
        number = frame_crc((const uint8_t *)name, sizeof name);
    }
    if (file)
        fclose(file);
    put_u32(put_u32(serial_number, (uint32_t)number), (uint32_t)(number >> 32));
}

static void open_devices(int count, char **arguments) {
    enum { DATA_READY, TRIGGER, RESET, START, SPI, GPIO, LISTEN, CONNECT, HELP };
    static const struct option options[] = {
        {"data-ready", required_argument, NULL, DATA_READY},
        {"trigger", required_argument, NULL, TRIGGER},
        {"reset", required_argument, NULL, RESET},
        {"start", required_argument, NULL, START},
        {"spi", required_argument, NULL, SPI},
        {"gpio", required_argument, NULL, GPIO},
        {"listen", required_argument, NULL, LISTEN},
        {"connect", required_argument, NULL, CONNECT},
        {"help", no_argument, NULL, HELP},
        {NULL, 0, NULL, 0},
    };
    const char *given[HELP] = {"25", "17", "23", "24", "/dev/spidev0.0", "/dev/gpiochip0"};
    for (int option; (option = getopt_long(count, arguments, "", options, NULL)) != -1;
         given[option] = optarg) {
        if (option == HELP)
            exit(puts(usage) < 0);
        if (option > HELP)
            refuse("%s", usage);
    }
    if (!given[LISTEN] == !given[CONNECT] || optind != count)
        refuse("%s", usage);

    converter_open(&(struct wiring){
        .spi = given[SPI],
        .gpio = given[GPIO],
        .data_ready = whole_number("--data-ready", given[DATA_READY], UINT16_MAX),
        .trigger = whole_number("--trigger", given[TRIGGER], UINT16_MAX),
        .reset = whole_number("--reset", given[RESET], UINT16_MAX),
        .start = whole_number("--start", given[START], UINT16_MAX),
    });
    if (given[LISTEN])
        link_listen(given[LISTEN]);
    else
        link_connect(given[CONNECT]);
}

int main(int count, char **arguments) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    catch_signals();
    open_devices(count, arguments);
    find_serial_number();
    firmware_init();
    if (!run_converters_good())
        fputs("An ADS1299 does not answer. Check its power, clock and wiring.\n", stderr);
    while (!stop_requested())
        link_wait(firmware_poll() ? 0 : 1);
    run_stop();
    ads1299_shut_down();
    return 0;
}
