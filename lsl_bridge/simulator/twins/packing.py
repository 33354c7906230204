"""Writes the frames of docs/protocol.md."""

import struct
import zlib

import numpy as np

from lsl_bridge.simulator.converter import Integers
from lsl_bridge.simulator.wire import big_endian, rows_of, side_by_side

SYNC = b"\xa5\x5a\x01"
DATA, PACKED = 1, 2
_MODE_BITS = 5
_WHOLE, _CONSTANT = 24, 31


def frame(kind: int, payload: bytes) -> bytes:
    checked = SYNC[2:] + struct.pack("<BH", kind, len(payload)) + payload
    return SYNC[:2] + checked + struct.pack("<I", zlib.crc32(checked))


def sample_frames(lanes: Integers, first: int, frame_samples: int, *, compress: bool) -> list[bytes]:
    """`lanes` has a row for each sample of whole frames: its 24-bit words, then the trigger inputs."""
    plain = rows_of(side_by_side(big_endian(lanes[:, :-1], 3), big_endian(lanes[:, -1], 1)), frame_samples)
    packed = _compress(lanes.reshape(len(plain), frame_samples, -1)) if compress else plain
    frames = []
    for index, (whole, short) in enumerate(zip(plain, packed, strict=True)):
        counter = struct.pack("<I", (first + index * frame_samples) % 2**32)
        if len(short) + 1 < len(whole):
            frames.append(frame(PACKED, counter + bytes([frame_samples]) + short))
        else:
            frames.append(frame(DATA, counter + whole))
    return frames


def _compress(blocks: Integers) -> list[bytes]:
    """Every mode, first value and further value becomes a code: a number, and the bits that it takes."""
    widths = np.full((blocks.shape[2], 1), 24)
    widths[-1] = 8
    values = blocks.transpose(0, 2, 1) % (1 << widths)
    half = 1 << widths - 1
    differences = (np.diff(values) + half) % (2 * half) - half
    folded = np.where(differences < 0, -2 * differences - 1, 2 * differences)
    modes = _shortest_modes(folded, widths[:, 0])[..., None]

    rice, k = modes < _WHOLE, np.minimum(modes, _WHOLE)
    codes = np.where(rice, 1 << k | folded & (1 << k) - 1, values[..., 1:] * (modes == _WHOLE))
    lengths = np.where(rice, (folded >> k) + 1 + k, widths * (modes == _WHOLE))
    codes = np.concatenate([modes << widths | values[..., :1], codes], axis=2)
    lengths = np.concatenate([np.broadcast_to(widths + _MODE_BITS, modes.shape), lengths], axis=2)
    return _write_bits(codes.reshape(len(blocks), -1), lengths.reshape(len(blocks), -1))


def _shortest_modes(folded: Integers, widths: Integers) -> Integers:
    steps = folded.shape[2]
    total = folded.sum(axis=2)
    near = np.log2(np.maximum(1, total / max(1, steps))).astype(np.int64)  # the best k is within 1 of this
    choices = np.clip(near + np.array([-1, 0, 1])[:, None, None], 0, widths - 1)
    lengths = (folded >> choices[..., None]).sum(axis=3) + steps * (choices + 1)
    best = np.take_along_axis(choices, lengths.argmin(axis=0)[None], axis=0)[0]
    return np.where(total == 0, _CONSTANT, np.where(lengths.min(axis=0) < steps * widths, best, _WHOLE))


def _write_bits(codes: Integers, lengths: Integers) -> list[bytes]:
    """Each row's codes, of at most 32 bits that are not leading zeros, one after another."""
    ends = lengths.cumsum(axis=1)
    sizes = (ends[:, -1] + 7) // 8
    row_words = int(sizes.max()) // 4 + 2  # with a spare one in front
    word = ((ends - 1) // 32 + 1 + row_words * np.arange(len(codes))[:, None]).ravel()
    placed = (codes << -ends % 32).ravel()
    # No two codes share a bit, so adding them is the same as setting their bits.
    words = np.bincount(word, placed & 0xFFFFFFFF, row_words * len(codes))
    words += np.bincount(word - 1, placed >> 32, row_words * len(codes))
    rows = rows_of(big_endian(words.reshape(len(codes), -1), 4))
    return [row[4 : 4 + size] for row, size in zip(rows, sizes.tolist(), strict=True)]
