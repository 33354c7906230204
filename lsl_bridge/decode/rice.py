"""Expands our protocol's PACKED frames into DATA frames (docs/protocol.md)."""

from lsl_bridge.decode.jit import helper
from lsl_bridge.decode.validate import Bytes
from lsl_bridge.profile.native import CHIP_BYTES, COUNTER_BYTES, CRC_BYTES, HEADER_BYTES
from lsl_bridge.profile.values import MAX_CHANNELS

_MAX_SAMPLES = 64
_RECORDS_AT = HEADER_BYTES + COUNTER_BYTES
_WHOLE, _CONSTANT = 24, 31
MAX_EXPANDED_BYTES = _RECORDS_AT + _MAX_SAMPLES * (CHIP_BYTES * MAX_CHANNELS // 8 + 1) + CRC_BYTES


@helper
def _bits(data: Bytes, bit: int, count: int) -> int:
    """Up to 24 bits. The frame's CRC keeps the four bytes read within it."""
    at = bit >> 3
    window = 0
    for index in range(4):
        window = window << 8 | data[at + index]
    return window >> (32 - (bit & 7) - count) & ((1 << count) - 1)


@helper
def expand(data: Bytes, at: int, size: int, target: int, record_size: int) -> int:
    """Write the frame at `at` out at `target`. Returns its number of samples, or 0 if it is malformed."""
    if size < _RECORDS_AT + 1 + CRC_BYTES:
        return 0
    samples = data[at + _RECORDS_AT] + 0
    if samples > _MAX_SAMPLES:
        return 0
    for index in range(_RECORDS_AT):
        data[target + index] = data[at + index]
    bit, last_bit = (at + _RECORDS_AT + 1) * 8, (at + size - CRC_BYTES) * 8
    for lane_at in range(0, record_size, 3):
        lane_bytes = min(3, record_size - lane_at)
        width = 8 * lane_bytes
        if bit + 5 + width > last_bit:
            return 0
        mode = _bits(data, bit, 5)
        value = _bits(data, bit + 5, width)
        bit += 5 + width
        if _WHOLE < mode < _CONSTANT:
            return 0
        for sample in range(samples):
            if sample and mode != _CONSTANT:
                zeros = 0
                if mode != _WHOLE:
                    while bit + zeros < last_bit and _bits(data, bit + zeros, 1) == 0:
                        zeros += 1
                    bit += zeros + 1
                count = width if mode == _WHOLE else mode
                if bit + count > last_bit:
                    return 0
                coded = zeros << count | _bits(data, bit, count)
                bit += count
                value = coded if mode == _WHOLE else value + ((coded >> 1) ^ -(coded & 1))
            for index in range(lane_bytes):
                place = target + _RECORDS_AT + sample * record_size + lane_at + index
                data[place] = value >> 8 * (lane_bytes - 1 - index) & 255
    return samples
