"""Resting EEG as a function of time, so that any stretch can be made again."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_TABLE_RATE = 512
_TABLE_SIZE = 1 << 17  # 256 s; each channel reads from another place
_OWN_MICROVOLTS = 9
_SHARED_MICROVOLTS = 5  # the reference electrode's own activity
_BLINK_MICROVOLTS = 120
_BLINK_SECONDS = 0.3
# A label's start, and how much of the alpha rhythm and of a blink reaches that part of the head.
_REGIONS = {
    "fp": (0.15, 1.0),
    "af": (0.15, 0.6),
    "f": (0.2, 0.3),
    "po": (0.9, 0.02),
    "p": (0.6, 0.03),
    "o": (1.0, 0.02),
    "cp": (0.45, 0.05),
    "c": (0.3, 0.1),
    "t": (0.3, 0.06),
}
_USUAL_SITES = ("fp", "fp", "c", "c", "p", "p", "o", "o")


@cache
def _tables() -> tuple[Floats, Floats, Floats]:
    """A 1/f background and a 10 Hz rhythm, each of RMS 1, and blinks of height 1."""
    random = np.random.default_rng(1299)
    hertz = np.fft.rfftfreq(_TABLE_SIZE, 1 / _TABLE_RATE)

    def noise(amplitudes: Floats) -> Floats:
        wave: Floats = np.fft.irfft(amplitudes * np.exp(2j * np.pi * random.random(len(hertz))))
        return wave / float(wave.std())

    background = noise(np.maximum(hertz, 0.3) ** -0.5 / (1 + (hertz / 70) ** 6) * (hertz > 0.05))
    alpha = noise(np.exp(-(((hertz - 10) / 0.6) ** 2)))
    blinks = np.zeros(_TABLE_SIZE)
    shape = np.hanning(round(_BLINK_SECONDS * _TABLE_RATE)) ** 2
    starts = (np.cumsum(random.uniform(2, 7, 128)) * _TABLE_RATE).astype(int)
    for start in starts[starts < _TABLE_SIZE - len(shape)]:
        blinks[start : start + len(shape)] = shape * random.uniform(0.7, 1.3)
    return background, alpha, blinks


def _region(label: str, index: int) -> tuple[float, float]:
    site = label.lower()
    if site.startswith("ch") or not site.startswith(tuple(_REGIONS)):
        site = _USUAL_SITES[index % len(_USUAL_SITES)]
    return next(shares for start, shares in _REGIONS.items() if site.startswith(start))


class Eeg:
    def __init__(self, labels: Sequence[str], seed: int) -> None:
        self._alpha_shares, self._blink_shares = np.array(
            [_region(label, index) for index, label in enumerate(labels)]
        ).T
        self._start = int(np.random.default_rng(seed).integers(_TABLE_SIZE))
        self._places = np.arange(1, len(labels) + 1) * (_TABLE_SIZE // (len(labels) + 1))

    def microvolts(self, seconds: Floats, alpha_microvolts: float) -> Floats:
        """Shape (times, channels), for rising times."""
        background, alpha, blinks = _tables()
        position = seconds * _TABLE_RATE
        before = np.floor(position).astype(np.int64)
        rows = (np.arange(before[0], before[-1] + 2)[:, None] + self._start) % _TABLE_SIZE
        coarse = _OWN_MICROVOLTS * background[(rows + self._places) % _TABLE_SIZE]
        coarse += _SHARED_MICROVOLTS * background[rows]
        coarse += alpha[rows] * (alpha_microvolts * self._alpha_shares)
        coarse += blinks[rows] * (_BLINK_MICROVOLTS * self._blink_shares)
        row = before - before[0]
        wave: Floats = np.diff(coarse, axis=0)[row]
        wave *= (position - before)[:, None]
        wave += coarse[row]
        return wave
