"""Kernels that read values, and tell whether some bytes are a well-formed frame."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_bridge.decode.jit import helper, hot_helper, kernel
from lsl_bridge.decode.tables import CHECKSUM, COUNTER, CRC, KIND, LENGTH, NO_CHECK, SUM

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]
Record = Any  # one row of a structured array

# What `frame_size` returns in place of a size.
INCOMPLETE, NO_SYNC, BAD_LENGTH, BAD_FOOTER, BAD_CHECKSUM = 0, -1, -2, -3, -4

u64 = np.uint64  # an unsigned index spares numba its test for negative ones


@hot_helper
def read_integer(data: Bytes, at: int, value: Record) -> int:
    number = 0
    size = value.nbytes
    if size == 1:
        number = np.int64(data[u64(at)])
    else:
        step = 1 if value.big_endian else -1
        at = at if value.big_endian else at + size - 1
        for _ in range(size):
            number = number << 8 | data[u64(at)]
            at += step
    spare = 64 - value.bits
    number = number >> value.shift << spare
    return number >> spare if value.signed else np.int64(u64(number) >> u64(spare))


@hot_helper
def locate(value: Record, size: int) -> int:
    """A value's offset in a frame of this size, or -1 if it does not fit."""
    at: int = value.at if value.at >= 0 else size + value.at
    return at if at >= 0 and at + value.nbytes <= size else -1


@hot_helper
def contains(pool: Integers, start: int, end: int, number: int) -> bool:
    found = False
    for index in range(start, end):
        found |= pool[u64(index)] == number
    return found


@hot_helper
def read_counter(data: Bytes, at: int, layout: Record, values: Record) -> int:
    """The counter, mapped so that it rises by 1."""
    counter = read_integer(data, at, values[COUNTER])
    modulus = layout.raw_modulus
    counter = counter & (modulus - 1) if modulus & (modulus - 1) == 0 else counter % modulus
    if layout.divisor == 1 and layout.multiplier == 1:
        return counter
    return np.int64(u64(counter // layout.divisor) * u64(layout.multiplier) % u64(layout.modulus))


@hot_helper
def has_sync(data: Bytes, at: int, end: int, layout: Record, pool: Integers) -> bool:
    """Whether the bytes, as far as they go, match the sync."""
    matches = True
    for index in range(min(layout.sync_size, end - at)):
        matches &= data[u64(at + index)] == pool[u64(index)]
    return matches


@hot_helper
def footer_index(data: Bytes, frame_end: int, layout: Record, pool: Integers) -> int:
    size = layout.footer_size
    if size == 0:
        return 0
    start: int = layout.footers
    while start < layout.footers_end:
        index = 0
        while index < size and data[u64(frame_end - size + index)] == pool[u64(start + index)]:
            index += 1
        if index == size:
            return start
        start += size
    return -1


@hot_helper
def kind_of(data: Bytes, at: int, size: int, values: Record) -> int:
    """The packet type; -1 if the board has none or the frame is too short."""
    offset = locate(values[KIND], size)
    return read_integer(data, at + offset, values[KIND]) if values[KIND].nbytes and offset >= 0 else -1


@hot_helper
def holds_samples(kind: int, values: Record, pool: Integers) -> bool:
    return values[KIND].nbytes == 0 or contains(pool, values[KIND].wanted, values[KIND].wanted_end, kind)


@hot_helper
def records_in(size: int, layout: Record) -> int:
    spare = size - layout.min_size
    return layout.record_count + (spare // layout.record_size if spare else 0)


@hot_helper
def _crc(data: Bytes, start: int, end: int, layout: Record) -> int:
    table = layout.crc_table
    crc = layout.crc_initial
    while start + 8 <= end:
        crc = (
            table[7, u64((crc ^ data[u64(start)]) & 255)]
            ^ table[6, u64((crc >> 8 ^ data[u64(start + 1)]) & 255)]
            ^ table[5, u64((crc >> 16 ^ data[u64(start + 2)]) & 255)]
            ^ table[4, u64((crc >> 24 ^ data[u64(start + 3)]) & 255)]
            ^ table[3, data[u64(start + 4)]]
            ^ table[2, data[u64(start + 5)]]
            ^ table[1, data[u64(start + 6)]]
            ^ table[0, data[u64(start + 7)]]
        ) & 0xFFFFFFFF
        start += 8
    for index in range(start, end):
        crc = (table[0, u64((crc ^ data[u64(index)]) & 255)] ^ crc >> 8) & 0xFFFFFFFF
    if layout.crc_left_aligned:
        crc = (crc & 255) << 24 | (crc >> 8 & 255) << 16 | (crc >> 16 & 255) << 8 | crc >> 24
        crc >>= 32 - layout.check_width
    if layout.crc_mirrored:
        mirrored = 0
        for bit in range(layout.check_width):
            mirrored = mirrored << 1 | crc >> bit & 1
        crc = mirrored
    return crc


@hot_helper
def _checksum_matches(data: Bytes, at: int, size: int, layout: Record, values: Record) -> bool:
    stored_at = locate(values[CHECKSUM], size)
    start = layout.check_start + (size if layout.check_start < 0 else 0)
    end = layout.check_end + (size if layout.check_end < 0 else 0)
    if stored_at < 0 or start < 0 or end > size:
        return False
    if layout.check == CRC:
        total = _crc(data, at + start, at + end, layout)
    else:
        total = layout.crc_initial
        for index in range(at + start, at + end):
            total = total + data[u64(index)] if layout.check == SUM else total ^ data[u64(index)]
        total = -total if layout.check_negate else total
    total = (total ^ layout.check_xor) & ((1 << layout.check_width) - 1)
    return total == read_integer(data, at + stored_at, values[CHECKSUM])


@helper
def frame_size(data: Bytes, at: int, end: int, layout: Record, values: Record, pool: Integers) -> int:
    """The size of the well-formed frame at `at`, or a reason that there is none."""
    available = end - at
    if not has_sync(data, at, end, layout, pool):
        return NO_SYNC
    length, kind = values[LENGTH], values[KIND]
    if available < max(1, layout.sync_size, length.at + length.nbytes, kind.at + kind.nbytes):
        return INCOMPLETE
    size: int = layout.fixed_size or available
    largest = layout.max_size
    if length.nbytes:
        size = read_integer(data, at + length.at, length) + np.int64(length.offset)
    else:
        for entry in range(layout.sizes, layout.sizes_end, 2):
            if pool[entry] == read_integer(data, at + kind.at, kind):
                size = largest = pool[entry + 1]
    if size < max(1, layout.sync_size + layout.footer_size, length.at + length.nbytes) or size > largest:
        return BAD_LENGTH
    if kind.at < 0 and size > available:
        return INCOMPLETE
    spare = size - layout.min_size
    misfit = spare != 0 and (spare < 0 or layout.fixed_size != 0 or spare % layout.record_size != 0)
    if misfit and holds_samples(kind_of(data, at, size, values), values, pool):
        return BAD_LENGTH
    if size > available:
        return INCOMPLETE
    if footer_index(data, at + size, layout, pool) < 0:
        return BAD_FOOTER
    if layout.check != NO_CHECK and not _checksum_matches(data, at, size, layout, values):
        return BAD_CHECKSUM
    return size


@kernel
def examine(data: Bytes, at: int, end: int, layouts: Record, values: Record, pool: Integers) -> int:
    """`frame_size` for Python, to say why a frame failed."""
    return frame_size(data, at, end, layouts[0], values, pool)
