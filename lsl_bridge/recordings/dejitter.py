"""Straightens timestamps that were taken on arrival: one line for each stretch between pauses."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

_PAUSE_SECONDS = 1.0
_SECONDS_FOR_A_SLOPE = 2.0


@dataclass(slots=True)
class _Stretch:
    """The moments of a least-squares fit of stamp against sample number."""

    first: int
    count: int
    mean: float
    covariance: float

    @property
    def slope(self) -> float:
        return 12 * self.covariance / (self.count**3 - self.count) if self.count > 1 else 0.0

    def stamp_of(self, index: int, slope: float) -> float:
        return self.mean + (index - self.first - (self.count - 1) / 2) * slope

    def absorb(self, later: "_Stretch") -> None:
        rise = later.mean - self.mean
        self.covariance += later.covariance + rise * self.count * later.count / 2
        self.count += later.count
        self.mean += rise * later.count / self.count


class Dejitter:
    """`add` every stamp, `finish`, then ask for `stamps`."""

    def __init__(self, rate: float) -> None:
        self.period = 1 / rate
        self._pause = max(_PAUSE_SECONDS, 4 / rate)
        self._stretches: list[_Stretch] = []
        self._count = 0
        self._last = -np.inf

    def add(self, stamps: NDArray[np.float64]) -> None:
        starts = np.flatnonzero(np.abs(np.diff(stamps, prepend=self._last)) > self._pause).tolist()
        for start, stop in pairwise(sorted({0, *starts, len(stamps)})):
            part = stamps[start:stop]
            covariance = float((np.arange(len(part)) - (len(part) - 1) / 2) @ (part - part[0]))
            stretch = _Stretch(self._count + start, len(part), float(part.mean()), covariance)
            if start or starts[:1] == [0]:
                self._stretches.append(stretch)
            else:
                self._stretches[-1].absorb(stretch)
        self._count += len(stamps)
        self._last = float(stamps[-1])

    def finish(self) -> None:
        longest = max(self._stretches, key=lambda stretch: stretch.count)
        if longest.count * self.period > _SECONDS_FOR_A_SLOPE and longest.slope > 0.01 * self.period:
            self.period = longest.slope
        joined = self._stretches[:1]
        for stretch in self._stretches[1:]:
            expected = joined[-1].stamp_of(stretch.first, self._slope_of(joined[-1]))
            if abs(stretch.stamp_of(stretch.first, self._slope_of(stretch)) - expected) < self._pause / 2:
                joined[-1].absorb(stretch)  # a stall whose backlog came, not a loss
            else:
                joined.append(stretch)
        self._firsts = np.array([stretch.first for stretch in joined])
        self._slopes = np.array([self._slope_of(stretch) for stretch in joined])
        self._origins = np.array([stretch.stamp_of(stretch.first, self._slope_of(stretch)) for stretch in joined])

    def stamps(self, first: int, count: int) -> NDArray[np.float64]:
        indices = np.arange(first, first + count)
        which = np.searchsorted(self._firsts, indices, "right") - 1
        stamps: NDArray[np.float64] = self._origins[which] + (indices - self._firsts[which]) * self._slopes[which]
        return stamps

    def _slope_of(self, stretch: _Stretch) -> float:
        return stretch.slope if abs(stretch.slope / self.period - 1) < 0.01 else self.period
