"""Turns a board's counter or clock into sample numbers, taking each step the short way round."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lsl_bridge.profile.frame import Counter, Frame

NO_TICK = -1
_NEAR_START = 2  # counter steps; the first packets after a restart may be lost
_MAX_COUNTER_BITS = 32
_MAX_TIME_BITS = 62


class CounterScale:
    """Maps a counter of any step onto one that rises by 1: `value // divisor * multiplier % modulus`."""

    def __init__(self, counter: Counter, *, text: bool = False) -> None:
        unbounded = text and counter.type == "u8" and not counter.bits  # text states no width by itself
        self.raw_modulus = counter.modulus or 2 ** min(_MAX_COUNTER_BITS, 64 if unbounded else counter.width)
        self.divisor = math.gcd(counter.step, self.raw_modulus)
        self.modulus = self.raw_modulus // self.divisor
        self.multiplier = pow(counter.step // self.divisor, -1, self.modulus)

    def __call__(self, value: int) -> int:
        return value % self.raw_modulus // self.divisor * self.multiplier % self.modulus


class CounterPositions:
    def __init__(self, frame: Frame) -> None:
        assert frame.counter
        self.scale = CounterScale(frame.counter, text=frame.is_text)
        halving = 2 if frame.halves and frame.halves.counter == "alternates" else 1
        self._modulus = self.scale.modulus // halving
        self._start = self.scale(frame.counter.start) // halving
        self._expected: int | None = None
        self._next_position = 0
        self.wrap = self._modulus

    def place(self, counter: int, units: int, rows: int) -> tuple[int, int | None]:
        """`position` and `since_start` of `rows` samples that take `units` steps from `counter`."""
        modulus, rows_per_unit = self._modulus, rows // units
        if self._expected is None:
            position = counter * rows_per_unit
        else:
            step = (counter - self._expected + modulus // 2) % modulus - modulus // 2
            position = self._next_position + step * rows_per_unit
        self._expected = counter + units
        self._next_position = position + rows
        self.wrap = modulus * rows_per_unit
        since_start = (counter - self._start) % modulus
        return position, since_start * rows_per_unit if since_start <= _NEAR_START else None


class TimePositions:
    """Counts samples by the board's timer, which need not share the converter's oscillator."""

    _LEARNING_ROWS = 200  # before the measured period replaces the nominal one
    _MEMORY_ROWS = 100_000

    def __init__(self, frame: Frame, rate: int) -> None:
        assert frame.time
        self._modulus = 1 << min(_MAX_TIME_BITS, frame.time.width)
        self._ticks_per_second = 1 / frame.time.tick
        self._ticks_per_row = self._ticks_per_second / rate
        self._last_tick: int | None = None
        self._last_position = 0
        self._last_rows = 0
        self._steady_ticks = self._steady_rows = 0.0
        self.wrap = max(4, round(self._modulus / self._ticks_per_row))

    def place(self, ticks: NDArray[np.int64]) -> list[tuple[int, int, int, int | None]]:
        """Split rows into (start, stop, position, since_start). A row with NO_TICK follows the one before."""
        timed = np.flatnonzero(ticks != NO_TICK).tolist()
        pieces: list[tuple[int, int, int, int | None]] = []
        for (start, stop), tick in zip(pairwise([*timed, len(ticks)]), ticks[timed].tolist(), strict=True):
            step = self._step(tick % self._modulus)
            self._last_position += step
            if pieces and step == self._last_rows:
                pieces[-1] = (pieces[-1][0], stop, *pieces[-1][2:])
            else:
                restarted = step < 0 and tick < self._ticks_per_second < -step * self._ticks_per_row
                pieces.append((start, stop, self._last_position, 0 if restarted else None))
            self._last_rows = stop - start
        return pieces

    def _step(self, tick: int) -> int:
        last, self._last_tick = self._last_tick, tick
        if last is None:
            return 0
        elapsed = (tick - last + self._modulus // 2) % self._modulus - self._modulus // 2
        rows = elapsed / self._ticks_per_row
        # The slack covers a tick's rounding, and the oscillator's error over a long frame.
        if abs(rows - self._last_rows) > max(0.5, 1.01 / self._ticks_per_row, 0.04 * self._last_rows):
            frames = round(rows / self._last_rows)
            whole_frames = abs(rows - frames * self._last_rows) < 0.25 * self._last_rows
            return frames * self._last_rows if whole_frames else round(rows)
        keep = max(0.0, 1 - self._last_rows / self._MEMORY_ROWS)
        self._steady_ticks = self._steady_ticks * keep + elapsed
        self._steady_rows = self._steady_rows * keep + self._last_rows
        if self._steady_rows >= self._LEARNING_ROWS and self._steady_ticks >= self._LEARNING_ROWS:
            self._ticks_per_row = self._steady_ticks / self._steady_rows
        return self._last_rows
