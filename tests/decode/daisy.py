"""A damaged Cyton+Daisy stream, written without the simulator."""

import random

import numpy as np

SAMPLES = 5000


def damaged_daisy(seed, signal):
    """1% of packets lost, 1% cut short and 0.5% followed by stray bytes. Also the truth, and the intact samples."""
    draw, generator = random.Random(seed), np.random.default_rng(seed)
    counts = generator.integers(-(2**23), 2**23, (SAMPLES, 16))
    if signal == "smooth":
        counts = counts[0] // 4 + generator.integers(-400, 400, counts.shape).cumsum(axis=0)
    arrivals, intact = [], set(range(1, SAMPLES))  # a board's first sample is not valid
    for number, half in enumerate(counts.reshape(-1, 2, 8)[:, ::-1].reshape(-1, 8).tolist()):
        values = b"".join(value.to_bytes(3, "big", signed=True) for value in half)
        data, fate = bytes([0xA0, number % 256]) + values + bytes(6) + b"\xc0", draw.random()
        if fate < 0.02:
            intact.discard(number // 2)
            data = data[: draw.randrange(1, 33) if fate < 0.01 else 0]
        elif fate < 0.025:
            data += draw.randbytes(draw.randint(1, 40))
        arrivals.append((data, 100 + number * 0.004))
    return arrivals, counts * (4.5e6 / 24 / (2**23 - 1)), intact
