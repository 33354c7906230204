"""The link's fixed delay, which arrival times alone cannot show.

A pong relates the board's timer to a conversion. Measured against the clock model, which is late by the delay D, a
ping's way out seems D too long and its way back D too short. The quickest trips each way are taken to be equally long.
"""

from collections import deque

from lsl_bridge.timeline.clock import ClockModel

_WINDOW_SECONDS = 30.0
_MAX_PINGS = 256


class LinkDelay:
    def __init__(self, clock: ClockModel) -> None:
        self._clock = clock
        self._pings: deque[tuple[int, float, float]] = deque(maxlen=_MAX_PINGS)
        self._clock_version: int | None = None
        self._seconds: float | None = None

    def add(self, row: int, earliest: float, latest: float) -> None:
        """A ping has shown that `row` was converted between these two times."""
        self._pings.append((row, earliest, latest))
        while latest - self._pings[0][2] > _WINDOW_SECONDS:
            self._pings.popleft()
        self._clock_version = None

    def forget_pings(self) -> None:
        self._pings.clear()

    @property
    def last_known(self) -> float | None:
        return self._seconds

    def seconds(self) -> float:
        if self._clock_version != self._clock.version and self._pings:
            self._clock_version = self._clock.version
            time_of = self._clock.time_of
            way_out = min([time_of(row) - earliest for row, earliest, _ in self._pings])
            way_back = min([latest - time_of(row) for row, _, latest in self._pings])
            self._seconds = (way_out - way_back) / 2
        return self._seconds or 0.0
