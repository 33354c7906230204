"""The kernel that turns found frames into samples. Counts become microvolts here."""

import numpy as np
from numpy.typing import NDArray

from lsl_bridge.decode.find import BEGIN, END, RECORDS, SIZE, START
from lsl_bridge.decode.jit import helper, hot_helper, kernel
from lsl_bridge.decode.positions import NO_TICK
from lsl_bridge.decode.tables import ALTERNATING, COUNTER, FIRST_FIELD, PULSE, SAMPLE, TIME, TRIGGER
from lsl_bridge.decode.validate import (
    Bytes,
    Integers,
    Record,
    contains,
    locate,
    read_counter,
    read_integer,
    u64,
)

# Columns of the runs table.
FIRST_ROW, FIRST_COUNTER, UNITS, SIDE = range(4)
# Where a sample's bytes lie in relation to the latest silence.
BEFORE, ACROSS, AFTER = range(3)
# Columns of the details table.
LEVEL, PULSE_CODE, TICK = range(3)


@helper
def _read_number(data: Bytes, at: int, value: Record) -> float:
    bits = read_integer(data, at, value)
    if not value.is_float:
        return float(bits)
    return np.float64(np.uint32(bits).view(np.float32)) if value.nbytes == 4 else np.int64(bits).view(np.float64)


@hot_helper
def _place_of(value: Record, start: int, size: int, record: int) -> int:
    """A value's place in the buffer, or -1 if this frame lacks it. `record` is -1 without samples."""
    if value.per_sample and value.at >= 0:
        return record + value.at if record >= 0 else -1
    offset = locate(value, size)
    return start + offset if offset >= 0 else -1


@helper
def _read_fields(
    data: Bytes,
    start: int,
    size: int,
    record: int,
    values: Record,
    pool: Integers,
    held: NDArray[np.float64],
    first: bool,
) -> tuple[int, int]:
    """Update the held extra values. Returns the trigger level and pulse."""
    level = pulse = 0.0
    index = FIRST_FIELD
    while index < len(values):
        field = values[index]
        at = _place_of(field, start, size, record)
        present = at >= 0 and (first or field.per_sample != 0)
        for test_index in range(index + 1, index + 1 + field.conditions):
            test = values[test_index]
            offset = locate(test, size)
            present = present and offset >= 0
            if not present:
                break
            number = read_integer(data, start + offset, test)
            number = number % test.modulo if test.modulo else number
            wanted = test.wanted == test.wanted_end or contains(pool, test.wanted, test.wanted_end, number)
            present = wanted and not contains(pool, test.wanted_end, test.unwanted_end, number)
        if present:
            held[field.column] = _read_number(data, at, field) * field.scale + field.offset
        elif field.role == PULSE:
            held[field.column] = 0
        if field.role == TRIGGER:
            level += held[field.column]
        elif field.role == PULSE:
            pulse += held[field.column]
        index += 1 + field.conditions
    return np.int64(level), np.int64(pulse)


@helper
def _read_lead_off(data: Bytes, record: int, size: int, first_chip: int, layout: Record, pool: Integers) -> None:
    """Bits 19 to 12 of a status word flag the P inputs, and bits 11 to 4 the N inputs."""
    for chip in range((layout.channels + 7) // 8):
        flags = 0
        if layout.status + chip < layout.status_end:
            at = record + pool[layout.status + chip] % size
            word = (data[at] << 16 | data[at + 1] << 8 | data[at + 2]) + 0
            flags |= word >> 12 | word >> 4
        for entry in range(
            layout.lead_off_bytes + 2 * chip,
            min(layout.lead_off_bytes + 2 * chip + 2, layout.lead_off_bytes_end),
        ):
            flags |= data[record + pool[entry] % size]
        layout.lead_off[min(first_chip + chip, len(layout.lead_off) - 1)] = flags & 255


@kernel
def unpack(
    data: Bytes,
    count: int,
    silence_at: int,
    layouts: Record,
    values: Record,
    pool: Integers,
    frames: Integers,
    held: NDArray[np.float64],
    microvolts: NDArray[np.float32],
    aux: NDArray[np.float32],
    details: Integers,
    runs: Integers,
) -> tuple[int, int, bool]:
    """Decode the first `count` frames. Returns the numbers of rows and of runs, and whether any trigger is set."""
    layout = layouts[0]
    channels, offsets, scales = layout.channels, layout.offsets, layout.scales
    has_fields = len(values) > FIRST_FIELD
    has_lead_off = layout.status < layout.status_end or layout.lead_off_bytes < layout.lead_off_bytes_end
    counted, timed = values[COUNTER].nbytes != 0, values[TIME].nbytes != 0
    row = run_count = any_trigger = level = pulse = 0
    expected = last_side = -1
    for index in range(count):
        start, size, records = frames[index, START], frames[index, SIZE], frames[index, RECORDS]
        begin = frames[index, BEGIN]
        if records == 0 and has_fields:
            _read_fields(data, start, size, -1, values, pool, held, True)
        counter = 0
        for number in range(records):
            record = start + layout.record_at + number * layout.record_size
            steps = number == 0 or not layout.counts_frames
            if counted and (number == 0 or values[COUNTER].per_sample):
                counter = read_counter(data, _place_of(values[COUNTER], start, size, record), layout, values)
            elif steps:
                counter = counter + 1 if counter + 1 < layout.modulus else 0
            if has_fields:
                level, pulse = _read_fields(data, start, size, record, values, pool, held, number == 0)

            first_channel, is_first_half, modulus = 0, False, layout.modulus
            if layout.halves:
                is_first_half = counter % 2 == 0 if layout.halves == ALTERNATING else counter != layout.half_counter
                if layout.halves == ALTERNATING:
                    counter, modulus = counter // 2, modulus // 2
                first_channel = layout.first_half_at if is_first_half else channels - layout.first_half_at
            if layout.plain_i24be:
                for channel in range(channels):
                    at = u64(record) + offsets[channel]
                    counts = np.int8(data[at]) << 16 | data[at + u64(1)] << 8 | data[at + u64(2)]
                    column = u64(first_channel + channel)
                    microvolts[u64(row), column] = np.int32(counts) * scales[column]
            else:
                for channel in range(channels):
                    reading = _read_number(data, record + np.int64(offsets[channel]), values[SAMPLE])
                    scale = scales[first_channel + channel]
                    microvolts[row, first_channel + channel] = (reading - values[SAMPLE].offset) * scale
            if has_lead_off and number == records - 1 and index >= count - 8:
                _read_lead_off(data, record, size, first_channel // 8, layout, pool)

            if is_first_half:
                for channel in range(channels):
                    layout.half[channel] = microvolts[row, first_channel + channel]
                layout.half_counter, layout.half_begin = counter, begin
                layout.half_level, layout.half_pulse = level, pulse
                continue
            if layout.halves:
                partnered = layout.half_counter == counter
                layout.half_counter = -1
                if not partnered:
                    continue
                for channel in range(channels):
                    microvolts[row, layout.first_half_at + channel] = layout.half[channel]
                level, pulse, begin = (
                    level or layout.half_level,
                    layout.half_pulse or pulse,
                    layout.half_begin,
                )

            side = AFTER if begin >= silence_at else ACROSS if frames[index, END] > silence_at else BEFORE
            if side != last_side or (steps and counter != expected):
                runs[run_count, FIRST_ROW], runs[run_count, FIRST_COUNTER] = row, counter
                runs[run_count, UNITS], runs[run_count, SIDE] = 0, side
                run_count += 1
                last_side = side
            if steps:
                runs[u64(run_count - 1), UNITS] += 1
                expected = counter + 1 if counter + 1 < modulus else 0
            if layout.has_triggers:
                details[row, LEVEL], details[row, PULSE_CODE] = level, pulse
                any_trigger |= level | pulse
            if timed:
                has_tick = number == 0 or values[TIME].per_sample
                tick = read_integer(data, _place_of(values[TIME], start, size, record), values[TIME])
                details[row, TICK] = tick & (2**62 - 1) if has_tick else NO_TICK
            for column_index in range(aux.shape[1]):
                aux[row, column_index] = held[column_index]
            row += 1
    return row, run_count, any_trigger != 0
