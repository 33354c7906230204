"""When each row was converted, as far as arrival times can tell.

The hull's line is robust but noisy, since it rests on two arrivals. So it serves to judge lateness, and a second fit,
to the edges of all the punctual arrivals, gives the timestamps. Old arrivals fade from it.
"""

import math

import numpy as np

from lsl_bridge.timeline.edges import USUAL_BEND, EdgeFit
from lsl_bridge.timeline.hull import HullLine

_SLOT_SECONDS = 0.025  # only the most punctual arrival of each is kept
_CAPACITY = 4096
_LEAST_POINTS = 30
_FADE_POINTS, _FADE_SECONDS = 300, (15.0, 40.0)  # a link with few arrivals needs a longer memory
_FADES_KEPT = 4
_REFIT_SECONDS = (0.2, 1.5)


class ClockModel:
    def __init__(self, rate: float) -> None:
        self.hull = HullLine(rate)
        self._points = np.empty((2, _CAPACITY))
        self._curve: tuple[int, float, float, float] | None = None
        self.forget_offset()

    @property
    def period(self) -> float:
        return self._curve[2] if self._curve else self.hull.period

    def forget_offset(self) -> None:
        """The rows to come are not in step with the earlier ones. The rate is kept."""
        self.hull.forget_offset()
        self._last_row = -1
        self._curve = None
        self._count = 0
        self._edges = EdgeFit()
        self._slot_end = self._next_fit = self._last_arrival = -math.inf
        self._best = (0, 0.0)

    def time_of(self, row: float) -> float:
        """The earliest that a row could arrive."""
        if self._curve is None:
            return self.hull.time_of(row)
        anchor, time, period, bend = self._curve
        return time + (row - anchor) * (period + bend * (row - anchor))

    def observe(self, row: int, arrival: float) -> None:
        if row <= self._last_row:
            return
        self._last_row = row
        self.hull.observe(row, arrival)
        best_row, best_arrival = self._best
        gained = (row - best_row) * self.hull.period - (arrival - best_arrival)
        in_burst = arrival - self._last_arrival < _SLOT_SECONDS and gained > arrival - best_arrival
        self._last_arrival = arrival
        if arrival < self._slot_end or in_burst:
            if gained > 0:
                self._best = (row, arrival)
            return
        if self._slot_end > -math.inf:
            if self._count == _CAPACITY:
                self._count //= 2
                self._points[:, : self._count] = self._points[:, self._count :]
            self._points[:, self._count] = self._best
            self._count += 1
        self._best, self._slot_end = (row, arrival), arrival + _SLOT_SECONDS
        if arrival >= self._next_fit and self._count >= _LEAST_POINTS:
            self._next_fit = arrival + float(np.clip((arrival - self._points[1, 0]) / 20, *_REFIT_SECONDS))
            self._fit()

    def _fit(self) -> None:
        hull, (rows, arrivals) = self.hull, self._points[:, : self._count]
        fade = float(np.clip(arrivals[-1] - arrivals[-min(_FADE_POINTS, self._count)], *_FADE_SECONDS))
        first = np.searchsorted(arrivals, arrivals[-1] - _FADES_KEPT * fade)
        anchor = int(rows[-1])
        ages = (rows[first:] - anchor) * hull.period
        delays = arrivals[first:] - hull.time_of(anchor) - ages
        recent = delays[-_FADE_POINTS * 3 :]
        usual = max(0.0, np.partition(recent, len(recent) // 4)[len(recent) // 4])
        punctual = np.abs(delays) < 6 * usual + 2 * hull.period + 0.002 + 2 * USUAL_BEND * ages**2
        self._curve = None
        if not hull.is_steady or np.count_nonzero(punctual) < _LEAST_POINTS:
            return
        ages, delays = ages[punctual], delays[punctual]
        try:
            offset, slope, bend = self._edges.fit(ages, delays, np.exp(ages / fade))
        except np.linalg.LinAlgError:
            return
        time = hull.time_of(anchor) + offset
        if math.isfinite(time) and abs(slope) < 0.01:
            self._curve = (anchor, time, hull.period * (1 + slope), bend * hull.period**2 / 2)


class NominalClock(ClockModel):
    """For bytes that were saved without their arrival times."""

    def observe(self, row: int, arrival: float) -> None:
        if not self.hull.is_placed:
            self.hull.observe(0, arrival)
