"""Tells a backlog that is draining from lateness that has come to stay."""

import math

_SETTLE_SECONDS = 0.3
_LEAST_FALL_SECONDS = 0.008
_LEAST_RISE_SECONDS = 0.1


class Settling:
    """Only the end of a burst shows how late the link is, so only local minima of lateness are compared."""

    def __init__(self, period: float) -> None:
        self.is_falling = False
        self.steady_seconds = 0.0
        self._least_fall = max(_LEAST_FALL_SECONDS, period)
        self._level, self._since = math.nan, 0.0
        self._last, self._last_arrival = math.inf, 0.0
        self._was_descending = False

    @property
    def has_settled(self) -> bool:
        """As of the arrival before the latest."""
        return self.steady_seconds >= _SETTLE_SECONDS

    def add(self, lateness: float, arrival: float) -> None:
        self.steady_seconds = 0.0
        descending = lateness < self._last - 1e-6
        if not descending and (self._was_descending or lateness < self._last + 1e-6):
            change = self._last - self._level
            if -self._least_fall <= change <= _LEAST_RISE_SECONDS:
                self.is_falling = False
                self.steady_seconds = self._last_arrival - self._since
            else:
                self.is_falling = change < 0
                self._level, self._since = self._last, self._last_arrival
        elif lateness < self._level - self._least_fall:
            self.is_falling = True
        self._was_descending = descending or lateness < self._last + self._least_fall / 8
        self._last, self._last_arrival = lateness, arrival
