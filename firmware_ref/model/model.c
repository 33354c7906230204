#include "model.h"

#include "port.h"
#include "signals.h"

/* Microseconds at 2.048 MHz. */
enum { POWER_ON_TIME = 128000, RESET_TIME = 9, REFERENCE_TIME = 150000 };

enum { R_ID, R_CONFIG1, R_CONFIG2, R_CONFIG3, R_LOFF, R_CH1SET };
enum { R_LOFF_SENSP = 0x0F, R_LOFF_STATP = 0x12, R_LOFF_STATN, R_GPIO, R_MISC1, R_MISC2, R_CONFIG4 };

/* A wait that stays over once it has been seen to be, however often the timer wraps. */
struct wait {
    uint32_t since, length;
};

static struct chip {
    uint8_t registers[MODEL_REGISTERS];
    uint8_t frame[CHIP_BYTES];
    bool clocked, was_reset, continuous, standby, started_by_command;
    struct wait power_on, reset, reference;
} chips[BOARD_CHIPS];

static const char *violation;
static bool reset_pin_low, start_pin_high, converting;
static uint32_t pulses, next_index, next_time, next_fraction;

struct model_faults model_faults;
model_signal *model_electrodes = signal_pattern;

static void require(bool condition, const char *rule) {
    if (!condition && !violation)
        violation = rule;
}

static struct wait wait_for(uint32_t length) {
    return (struct wait){port_micros(), length};
}

static bool is_over(struct wait *wait) {
    if (port_micros() - wait->since >= wait->length)
        wait->length = 0;
    return wait->length == 0;
}

static bool is_alive(unsigned chip) {
    return chips[chip].clocked && !reset_pin_low && !(model_faults.absent_chips >> chip & 1);
}

static void update_clocks(void) {
    for (unsigned i = 0; i < BOARD_CHIPS; i++) {
        bool clocked = i == 0 || !BOARD_CLOCK_FROM_FIRST || (chips[0].registers[R_CONFIG1] & 0x20);
        if (clocked && !chips[i].clocked) {
            chips[i].power_on = wait_for(POWER_ON_TIME);
            chips[i].was_reset = false;
        }
        chips[i].clocked = clocked;
    }
}

static void reset(struct chip *chip) {
    static const uint8_t values[MODEL_REGISTERS] = {0x3E, 0x96, 0xC0, 0x60, 0x00, 0x61, 0x61,
                                                    0x61, 0x61, 0x61, 0x61, 0x61, 0x61, [R_GPIO] = 0x0F};
    for (unsigned i = 0; i < MODEL_REGISTERS; i++)
        chip->registers[i] = values[i];
    chip->continuous = true;
    chip->standby = chip->started_by_command = false;
    chip->was_reset = chip->clocked && is_over(&chip->power_on);
    chip->reset = wait_for(RESET_TIME);
}

void model_power_on(void) {
    violation = NULL;
    reset_pin_low = start_pin_high = converting = false;
    for (unsigned i = 0; i < BOARD_CHIPS; i++) {
        chips[i].clocked = false;
        reset(&chips[i]);
    }
    update_clocks();
}

static uint32_t period_in_half_microseconds(void) {
    return UINT32_C(125) << (chips[0].registers[R_CONFIG1] & 7);
}

/* Fractions are 2048ths of a microsecond. */
static void schedule(uint32_t periods) {
    uint32_t period = period_in_half_microseconds() * (uint32_t)(1024 + model_faults.slowness);
    uint32_t fractions = periods * (period % 2048) + next_fraction;
    next_time += periods * (period / 2048) + fractions / 2048;
    next_fraction = fractions % 2048;
}

static void check_ready_to_convert(void) {
    unsigned bias_amplifiers = 0;
    for (unsigned i = 0; i < BOARD_CHIPS; i++) {
        if (!is_alive(i))
            continue;
        const uint8_t *registers = chips[i].registers;
        require(registers[R_CONFIG3] & 0x80, "START with the reference off");
        require(is_over(&chips[i].reference), "START before the reference has settled");
        require(((registers[R_CONFIG1] ^ chips[0].registers[R_CONFIG1]) & 7) == 0,
                "chips at different rates");
        require(!BOARD_DAISY_CHAIN || !(registers[R_CONFIG1] & 0x40), "a daisy chain needs DAISY_EN clear");
        bias_amplifiers += registers[R_CONFIG3] >> 2 & 1;
    }
    require(bias_amplifiers <= 1 || BOARD_SHARED_SELECT, "more than one bias amplifier is on");
}

static void update_converting(void) {
    bool wanted = is_alive(0) && (start_pin_high || chips[0].started_by_command);
    if (wanted && !converting) {
        check_ready_to_convert();
        next_index = next_fraction = 0;
        next_time = port_micros() + 4; /* four periods and nine clocks to the first data */
        schedule(4);
    }
    converting = wanted;
}

void port_reset_pin(bool high) {
    if (reset_pin_low || !high)
        for (unsigned i = 0; i < BOARD_CHIPS; i++)
            reset(&chips[i]);
    reset_pin_low = !high;
    update_clocks();
    update_converting();
}

void port_start_pin(bool high) {
    start_pin_high = high;
    update_converting();
}

static bool is_valid(unsigned address, uint8_t value) {
    switch (address) {
    case R_CONFIG1:
        return (value & 0x98) == 0x90 && (value & 7) != 7;
    case R_CONFIG2:
        return (value & 0xE8) == 0xC0 && (value & 3) != 2;
    case R_CONFIG3:
        return (value & 0x60) == 0x60;
    case R_LOFF:
        return !(value & 0x10);
    case R_MISC1:
        return !(value & ~0x20);
    case R_MISC2:
        return value == 0;
    case R_CONFIG4:
        return !(value & ~0x0A);
    default:
        return address >= R_CH1SET + CHIP_CHANNELS || (value & 0x70) != 0x70;
    }
}

static void store(unsigned index, unsigned address, uint8_t value) {
    struct chip *chip = &chips[index];
    bool read_only = address == R_ID || address == R_LOFF_STATP || address == R_LOFF_STATN;
    require(!read_only, "write to a read-only register");
    require(is_valid(address, value), "reserved bits or a forbidden code");
    if (read_only || (address == R_CH1SET && (model_faults.stuck_chips >> index & 1)))
        return;
    if (address == R_CONFIG3 && (value & ~chip->registers[address] & 0x80))
        chip->reference = wait_for(REFERENCE_TIME);
    chip->registers[address] = value;
}

/* RREG or WREG. Returns the number of bytes that it spans. */
static size_t access_registers(unsigned index, const uint8_t *in, size_t length, uint8_t *out) {
    unsigned address = in[0] & 0x1F, count = length >= 2 ? in[1] + 1u : 1;
    bool fits = length >= 2 + count && address + count <= MODEL_REGISTERS;
    require(fits, "register access cut short or out of range");
    if (!fits)
        return length;
    for (unsigned i = 0; i < count; i++) {
        if (in[0] & 0x40)
            store(index, address + i, in[2 + i]);
        else if (2 + i < CHIP_BYTES)
            out[2 + i] = chips[index].registers[address + i];
    }
    return 2 + count;
}

static void put_frame(const struct chip *chip, uint8_t *out) {
    for (unsigned i = 0; i < CHIP_BYTES; i++)
        out[i] = chip->frame[i];
}

/* One command. Returns the number of bytes that it spans. */
static size_t decode(unsigned index, const uint8_t *in, size_t length, uint8_t *out) {
    struct chip *chip = &chips[index];
    uint8_t opcode = in[0];
    bool is_sdatac = opcode == 0x11, is_reset = opcode == 0x06;
    require(is_over(&chip->power_on), "command before the power-on time has passed");
    require(chip->was_reset || is_sdatac || is_reset, "no reset after power-on");
    require(is_over(&chip->reset), "command too soon after a reset");
    require(!chip->standby || opcode == 0x02, "only WAKEUP may follow STANDBY");

    bool is_access = opcode >= 0x20 && opcode < 0x60;
    if (is_access || opcode == 0x12) {
        require(!chip->continuous, "command in RDATAC mode");
        if (chip->continuous)
            return length;
        if (is_access)
            return access_registers(index, in, length, out);
        put_frame(chip, out + 1);
    } else if (opcode == 0x02 || opcode == 0x04) {
        chip->standby = opcode == 0x04;
    } else if (opcode == 0x08 || opcode == 0x0A) {
        require(!start_pin_high, "START or STOP command with the START pin high");
        chip->started_by_command = opcode == 0x08;
    } else if (opcode == 0x10 || is_sdatac) {
        chip->continuous = !is_sdatac;
    } else if (is_reset) {
        reset(chip);
    } else {
        require(false, "unknown command");
    }
    return 1;
}

/* Gives a chip the bytes on DIN, and lays what it shifts out over `wire` from `offset` on. */
static void exchange(unsigned index, const uint8_t *din, uint8_t *wire, size_t length, size_t offset) {
    uint8_t dout[2 * CHIP_BYTES] = {0};
    if (chips[index].continuous)
        put_frame(&chips[index], dout);
    for (size_t at = 0; din && at < length;)
        at += din[at] ? decode(index, din + at, length - at, dout + (at < CHIP_BYTES ? at : CHIP_BYTES - 1))
                      : 1;
    for (size_t i = 0; wire && i < sizeof dout && offset + i < length; i++)
        wire[offset + i] |= dout[i];
}

void port_spi(unsigned selected, const uint8_t *out, uint8_t *in, size_t length) {
    require(!BOARD_SHARED_SELECT || selected == ALL_CHIPS, "the chips share one chip select");
    require(BOARD_DAISY_CHAIN || !in || !(selected & (selected - 1)), "two chips drive DOUT at once");
    for (size_t i = 0; in && i < length; i++)
        in[i] = 0;

    bool audible = true; /* in a chain, a chip is heard only through all nearer ones */
    for (unsigned i = 0; i < BOARD_CHIPS; i++) {
        bool is_selected = selected >> i & 1;
        require(!is_selected || chips[i].clocked, "command to a chip that has no clock");
        if (is_selected && is_alive(i))
            exchange(i, out, audible ? in : NULL, length, BOARD_DAISY_CHAIN ? i * CHIP_BYTES : 0);
        else if (BOARD_DAISY_CHAIN)
            audible = false;
    }
    update_clocks();
    update_converting();

    if (!out && in && converting && model_faults.late_reads > 0) {
        model_faults.late_reads--;
        in[length - 1] ^= 0xFF;
        model_convert(1);
    }
}

static int32_t channel_counts(const uint8_t *registers, unsigned c, unsigned channel, uint32_t index) {
    static const int32_t gains[8] = {1, 2, 4, 6, 8, 12, 24};
    uint8_t chnset = registers[R_CH1SET + c], config2 = registers[R_CONFIG2];
    int32_t gain = gains[chnset >> 4 & 7];
    if (chnset & 0x80)
        return 0;
    if ((chnset & 7) == 0)
        return model_electrodes(index, channel, gain);
    if ((chnset & 7) != 5 || !(config2 & 0x10))
        return 0;
    /* VREF / 2400, turning over every 2^20 or 2^19 clocks; the DC setting stays low. */
    int32_t amplitude = (int32_t)((((uint32_t)gain << (config2 & 4 ? 24 : 23)) + 1200) / 2400);
    unsigned half_period_log2 = 13u - (config2 & 1u) - (registers[R_CONFIG1] & 7u);
    return (config2 & 3) == 3 || (index >> half_period_log2 & 1) ? -amplitude : amplitude;
}

static void latch(unsigned chip, uint32_t index) {
    uint8_t *registers = chips[chip].registers, *to = chips[chip].frame;
    bool comparing = (registers[R_CONFIG4] & 2) && (registers[R_LOFF] & 3) == 0;
    uint32_t loose = chip < 4 ? model_faults.loose_electrodes >> chip * CHIP_CHANNELS : 0;
    registers[R_LOFF_STATP] = comparing ? (uint8_t)(registers[R_LOFF_SENSP] & loose) : 0;

    uint32_t word = 0xC00000 | (uint32_t)registers[R_LOFF_STATP] << 12;
    for (unsigned c = 0; c <= CHIP_CHANNELS; c++) {
        *to++ = (uint8_t)(word >> 16);
        *to++ = (uint8_t)(word >> 8);
        *to++ = (uint8_t)word;
        if (c < CHIP_CHANNELS)
            word = (uint32_t)channel_counts(registers, c, chip * CHIP_CHANNELS + c, index);
    }
}

uint32_t model_convert(uint32_t count) {
    pulses += count;
    next_index += count;
    schedule(count);
    for (unsigned chip = 0; chip < BOARD_CHIPS; chip++)
        latch(chip, next_index - 1);
    return next_index - 1;
}

bool model_next_pulse(uint32_t *time) {
    *time = next_time;
    return converting;
}

uint32_t port_pulse_count(void) {
    return pulses;
}

const char *model_violation(void) {
    return violation;
}

const uint8_t *model_registers(unsigned chip) {
    return chips[chip].registers;
}
