"""The board of docs/new-board.md, written as its firmware would be, with none of our code."""

import binascii
import math
import random

OFFSETS = (412_000, -873_000, 65_000, -210_000)


def counts(number):
    noise = random.Random(number)
    return [
        round(offset + 1500 * math.sin(math.tau * 10 * number / 250 + channel) + noise.gauss(0, 300))
        for channel, offset in enumerate(OFFSETS)
    ]


def frame(number):
    button = 5 <= number % 100 < 10
    samples = b"".join(count.to_bytes(3, "big", signed=True) for count in counts(number))
    body = bytes([number % 256, 0xC0, 0, 0]) + samples + bytes([button])
    return b"\xaa\x55" + body + binascii.crc_hqx(body, 0xFFFF).to_bytes(2, "little")
