"""Finds counters and clocks: numbers that rise by the same amount in every frame."""

from dataclasses import dataclass

import numpy as np

from lsl_bridge.bringup.frames import Frames, Integers

_REGULAR_SHARE = 0.7  # the rest may follow lost frames
_CLOCK_JITTER = 0.3


@dataclass(frozen=True)
class Ramp:
    at: int
    size: int
    """The bytes that were seen to change. There may be more."""
    big_endian: bool
    step: float
    jitter: float
    """As a share of the step."""
    modulus: int | None = None

    @property
    def columns(self) -> range:
        return range(self.at, self.at + self.size)

    @property
    def lowest_byte(self) -> int:
        return self.columns[-1 if self.big_endian else 0]


def find_ramps(frames: Frames) -> list[Ramp]:
    """The most regular first."""
    found = [
        ramp
        for size in range(1, min(4, frames.size - 1) + 1)
        for big_endian in {False, size > 1}
        for ramp in _ramps_of(frames, size, big_endian)
    ]
    widest = {ramp.lowest_byte % frames.size: ramp for ramp in found}
    ramps: list[Ramp] = []
    taken: set[int] = set()
    # A byte of something else, taken for the lowest, makes the step larger and no steadier.
    for ramp in sorted(widest.values(), key=lambda ramp: (ramp.jitter + 1e-6) * ramp.step**0.1):
        if not taken & (columns := {column % frames.size for column in ramp.columns}):
            ramps.append(ramp)
            taken |= columns
    return ramps


def _ramps_of(frames: Frames, size: int, big_endian: bool) -> list[Ramp]:
    numbers = frames.numbers(size, big_endian)
    steps = frames.steps(numbers, 8 * size)
    usual = np.sort(steps, axis=0)[len(steps) // 2]
    regular = np.abs(steps - usual) <= np.where(usual > 2, np.maximum(1, _CLOCK_JITTER * usual), 0)
    ramps = []
    for at in np.flatnonzero((usual > 0) & (regular.mean(axis=0) >= _REGULAR_SHARE)).tolist():
        if size > 1 and not _top_byte_belongs(frames, numbers[:, at], size, steps[:, at]):
            continue
        steady = steps[regular[:, at], at]
        step = float(steady.mean())
        jitter = float(np.abs(steady - usual[at]).mean()) / step
        modulus = None if jitter else _early_wrap(frames, numbers[:, at], steps[:, at], int(step))
        ramps.append(Ramp(at, size, big_endian, step, jitter, modulus))
    return ramps


def _top_byte_belongs(frames: Frames, numbers: Integers, size: int, steps: Integers) -> bool:
    """It takes the carry from the bytes below it, so that the step is the same then as at other times."""
    bits = 8 * (size - 1)
    lower, top = numbers & (1 << bits) - 1, frames.steps(numbers >> bits, 8)
    usual = np.median(steps)
    unbroken = np.abs(frames.steps(numbers - int(usual) * np.arange(len(numbers)), bits)) < (1 << bits) / 4
    carries = lower[frames.pairs + frames.turn] < lower[frames.pairs]
    if not top.any() or not carries.any():
        return False
    if usual >= 1 << bits - 1:  # the lower bytes overflow all the time
        return bool(carries.all() or abs(np.median(steps[carries]) - np.median(steps[~carries])) < (1 << bits) * 0.75)
    telling = steps[((top != 0) | carries) & unbroken]
    return len(telling) > 0 and bool(np.mean(np.abs(telling - usual) < (1 << bits) / 2) > 0.6)


def _early_wrap(frames: Frames, numbers: Integers, steps: Integers, step: int) -> int | None:
    """The modulus of a counter that more than once starts again before its bytes are full."""
    low, high = (int(edge) for edge in np.quantile(numbers, [0.002, 0.998], method="nearest"))
    at_top = numbers[frames.pairs] == high
    wraps = np.count_nonzero(at_top & (numbers[frames.pairs + frames.turn] == low) & (steps != step))
    return high - low + step if wraps >= max(2, at_top.sum() / 2) and high - low >= 3 * step else None
