/* Raw blocks, with no file system. Follows the SD Physical Layer specification's SPI mode. */
#include "sd_card.h"

#include "port.h"

enum command {
    GO_IDLE = 0,
    SEND_INTERFACE_CONDITION = 8,
    SEND_CSD = 9,
    SET_BLOCK_LENGTH = 16,
    READ_BLOCK = 17,
    WRITE_BLOCK = 24,
    SEND_OPERATING_CONDITION = 41,
    APPLICATION_COMMAND = 55,
};

enum { READY = 0x00, IDLE = 0x01, ILLEGAL_COMMAND = 0x04, DATA_TOKEN = 0xFE, DATA_ACCEPTED = 0x05 };
enum { VOLTAGE_AND_PATTERN = 0x1AA, HIGH_CAPACITY = 0x40000000 };
enum { START_PATIENCE = 1000000, READ_PATIENCE = 100000, WRITE_PATIENCE = 1000000 }; /* microseconds */

static uint32_t address_step; /* cards up to 2 GB count bytes, and larger ones blocks */
static bool programming;
static uint32_t written_at;

static uint8_t receive(void) {
    return sd_exchange(0xFF);
}

static void release(void) {
    sd_select(false);
    receive(); /* the card lets go of its output only on a further clock */
}

/* Leaves the card selected, and returns its first response byte, or 0xFF if none came. */
static uint8_t command(uint8_t index, uint32_t argument) {
    sd_select(true);
    receive();
    sd_exchange(0x40 | index);
    for (int shift = 24; shift >= 0; shift -= 8)
        sd_exchange((uint8_t)(argument >> shift));
    sd_exchange(index == GO_IDLE ? 0x95 : 0x87); /* the CRCs of the only two commands that need one */
    uint8_t response = 0xFF;
    for (int tries = 0; tries < 10 && (response & 0x80); tries++)
        response = receive();
    return response;
}

static uint8_t plain_command(uint8_t index, uint32_t argument) {
    uint8_t response = command(index, argument);
    release();
    return response;
}

static bool read_data(uint8_t index, uint32_t argument, uint8_t *bytes, size_t length) {
    uint8_t token = 0xFF;
    if (command(index, argument) == READY) {
        uint32_t since = port_micros();
        while ((token = receive()) == 0xFF && port_micros() - since < READ_PATIENCE) {
        }
    }
    if (token == DATA_TOKEN) {
        while (length--)
            *bytes++ = receive();
        receive(); /* the CRC: stored blocks carry their own */
        receive();
    }
    release();
    return token == DATA_TOKEN;
}

static bool wake(void) {
    sd_select(false);
    for (int i = 0; i < 10; i++)
        receive();
    bool idle = false;
    for (int tries = 0; tries < 10 && !idle; tries++)
        idle = plain_command(GO_IDLE, 0) == IDLE;
    if (!idle)
        return false;

    bool is_version_2 = !(command(SEND_INTERFACE_CONDITION, VOLTAGE_AND_PATTERN) & ILLEGAL_COMMAND);
    uint32_t echo = 0;
    for (int i = 0; is_version_2 && i < 4; i++)
        echo = echo << 8 | receive();
    release();
    if (is_version_2 && (echo & 0xFFF) != VOLTAGE_AND_PATTERN)
        return false;

    for (uint32_t since = port_micros(); port_micros() - since < START_PATIENCE;) {
        plain_command(APPLICATION_COMMAND, 0);
        if (plain_command(SEND_OPERATING_CONDITION, is_version_2 ? HIGH_CAPACITY : 0) == READY)
            return true;
    }
    return false;
}

uint32_t port_storage_open(void) {
    uint8_t csd[16];
    sd_set_slow(true);
    if (!wake() || !read_data(SEND_CSD, 0, csd, sizeof csd))
        return 0;
    sd_set_slow(false);
    if (csd[0] >> 6 == 1) {
        address_step = 1;
        return (((csd[7] & UINT32_C(0x3F)) << 16 | (uint32_t)csd[8] << 8 | csd[9]) + 1) * 1024;
    }
    address_step = STORAGE_BLOCK_BYTES;
    uint32_t units = ((csd[6] & 3u) << 10 | (uint32_t)csd[7] << 2 | csd[8] >> 6) + 1;
    uint32_t bytes_log2 = ((csd[9] & 3u) << 1 | csd[10] >> 7) + 2 + (csd[5] & 15u);
    bool usable = bytes_log2 >= 9 && plain_command(SET_BLOCK_LENGTH, STORAGE_BLOCK_BYTES) == READY;
    return usable ? units << (bytes_log2 - 9) : 0;
}

bool port_storage_busy(void) {
    if (programming) {
        sd_select(true);
        receive();
        programming = receive() != 0xFF && port_micros() - written_at < WRITE_PATIENCE;
        release();
    }
    return programming;
}

bool port_storage_write(uint32_t block, const uint8_t *bytes) {
    bool accepted = command(WRITE_BLOCK, block * address_step) == READY;
    if (accepted) {
        receive();
        sd_exchange(DATA_TOKEN);
        for (size_t i = 0; i < STORAGE_BLOCK_BYTES; i++)
            sd_exchange(bytes[i]);
        receive(); /* in place of the CRC */
        receive();
        accepted = (receive() & 0x1F) == DATA_ACCEPTED;
        programming = true;
        written_at = port_micros();
    }
    release();
    return accepted;
}

bool port_storage_read(uint32_t block, uint8_t *bytes) {
    return read_data(READ_BLOCK, block * address_step, bytes, STORAGE_BLOCK_BYTES);
}
