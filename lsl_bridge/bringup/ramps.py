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
    share: float
    """Of frames in which it takes that step."""
    modulus: int | None = None

    @property
    def columns(self) -> range:
        return range(self.at, self.at + self.size)

    @property
    def lowest_byte(self) -> int:
        return self.columns[-1 if self.big_endian else 0]


def find_ramps(frames: Frames) -> list[Ramp]:
    """Counters first, then the steadiest."""
    found = [
        ramp
        for size in range(1, min(4, frames.size - 1) + 1)
        for big_endian in {False, size > 1}
        for ramp in _ramps_of(frames, size, big_endian)
    ]
    ramps: list[Ramp] = []
    # A clock's second byte can rise by 1 in most frames, but then the whole clock is the more regular.
    counters = [
        ramp
        for ramp in found
        if ramp.step <= frames.turn
        and not any(
            other.share > ramp.share and other.step % 256 and ramp.lowest_byte in other.columns for other in found
        )
    ]
    for candidates in (counters, found):
        while free := [ramp for ramp in candidates if not any(_overlap(ramp, other, frames.size) for other in ramps)]:
            widest = {ramp.lowest_byte % frames.size: ramp for ramp in free}
            # A byte of something else, taken for the lowest, makes the step larger and no steadier.
            ramps.append(min(widest.values(), key=lambda ramp: (ramp.jitter + 1e-6) * ramp.step**0.1))
    return ramps


def _overlap(one: Ramp, other: Ramp, size: int) -> bool:
    return (one.at - other.at) % size < other.size or (other.at - one.at) % size < one.size


def _ramps_of(frames: Frames, size: int, big_endian: bool) -> list[Ramp]:
    numbers = frames.numbers(size, big_endian)
    steps = frames.steps(numbers, 8 * size)
    usual = np.sort(steps, axis=0)[len(steps) // 2]
    regular = np.abs(steps - usual) <= np.where(usual > 2, np.maximum(1, _CLOCK_JITTER * usual), 0)
    shares = regular.mean(axis=0)
    ramps = []
    for at in np.flatnonzero((usual > 0) & (shares >= _REGULAR_SHARE)).tolist():
        if not all(_carries(frames, numbers[:, at], steps[:, at], 8 * low) for low in range(1, size)):
            continue
        top_changes = frames.steps(numbers[:, at] >> 8 * (size - 1), 8) != 0
        if not top_changes.any() or regular[top_changes, at].mean() < 0.5:
            continue
        steady = steps[regular[:, at], at]
        step = float(steady.mean())
        jitter = float(np.abs(steady - usual[at]).mean()) / step
        modulus = None if jitter else _early_wrap(frames, numbers[:, at], steps[:, at], int(step))
        ramps.append(Ramp(at, size, big_endian, step, jitter, float(shares[at]), modulus))
    return ramps


def _carries(frames: Frames, numbers: Integers, steps: Integers, bits: int) -> bool:
    """Whether the lowest `bits` overflow into the rest, so that the step is the same then as at other times."""
    lower, unit = numbers & (1 << bits) - 1, 1 << bits
    overflows = lower[frames.pairs + frames.turn] < lower[frames.pairs]
    if not overflows.any():
        return False
    usual = np.median(steps)
    if overflows.all() or np.median(np.abs(steps - usual)) > unit / 4:  # nothing to compare, or too much jitter
        return True
    return bool(abs(np.median(steps[overflows]) - np.median(steps[~overflows])) < 0.6 * unit)


def _early_wrap(frames: Frames, numbers: Integers, steps: Integers, step: int) -> int | None:
    """The modulus of a counter that more than once starts again before its bytes are full."""
    low, high = (int(edge) for edge in np.quantile(numbers, [0.002, 0.998], method="nearest"))
    at_top = numbers[frames.pairs] == high
    wraps = np.count_nonzero(at_top & (numbers[frames.pairs + frames.turn] == low) & (steps != step))
    return high - low + step if wraps >= max(2, at_top.sum() / 2) and high - low >= 3 * step else None
