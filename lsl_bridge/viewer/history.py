"""The last half minute of a stream, raw and filtered, with one row for every sampling period."""

import numpy as np
import scipy.signal  # noqa: F401  (it loads slowly, so before there is a window to freeze)
from numpy.typing import NDArray

from lsl_bridge.analysis.filters import Band, CausalFilter
from lsl_bridge.analysis.spectra import Floats

SECONDS = 32
_JUMP = 0.25  # seconds; other programs' timestamps jitter by less


class History:
    def __init__(self, rate: float, channels: int) -> None:
        self.rate = rate
        self.rows_seen = 0
        self.revision = object()
        """Another object whenever past rows change."""
        self._capacity = round(SECONDS * rate)
        # Twice the room, so that the newest rows are always one slice and are seldom moved.
        self._raw = np.empty((2 * self._capacity, channels), np.float32)
        self._filtered = np.empty_like(self._raw)
        self._stamps = np.empty(2 * self._capacity)
        self._end = 0
        self._filter: CausalFilter | None = None

    def __len__(self) -> int:
        return min(self._end, self._capacity)

    def raw(self, seconds: float = SECONDS) -> NDArray[np.float32]:
        return self._raw[self._last(seconds)]

    def filtered(self, seconds: float = SECONDS) -> NDArray[np.float32]:
        return self._filtered[self._last(seconds)]

    @property
    def timestamps(self) -> NDArray[np.float64]:
        return self._stamps[self._last(SECONDS)]

    @property
    def keeps_offset(self) -> bool:
        """Whether the filtered rows still have the electrodes' offsets."""
        return self._filter is None or self._filter.keeps_offset

    def position(self, time: float) -> float:
        """Where a time lies, in seconds of signal from the newest row. The past is negative."""
        stamps = self.timestamps
        row = max(0, int(stamps.searchsorted(time, "right")) - 1)
        return float((row + 1 - len(stamps)) / self.rate + time - stamps[row])

    def set_filters(self, notch: float | None, band: Band | None) -> None:
        """Also filters the past again, so that a switch shows its effect at once."""
        channels = self._raw.shape[1]
        self._filter = CausalFilter(self.rate, channels, notch=notch, band=band) if notch or band else None
        self.filtered()[:] = self._process(self.raw())
        self.revision = object()

    def add(self, microvolts: Floats, timestamps: NDArray[np.float64]) -> None:
        """Append samples. Rows of NaN take the place of a jump in their timestamps."""
        dated = np.isfinite(timestamps)
        if not dated.all():
            microvolts, timestamps = microvolts[dated], timestamps[dated]
        if not len(timestamps):
            return
        steps = np.diff(timestamps, prepend=self._stamps[self._end - 1] if self._end else timestamps[0])
        start = 0
        for row in np.flatnonzero(np.abs(steps) > _JUMP).tolist():
            self._append(microvolts[start:row], timestamps[start:row])
            self._jump(timestamps[row], steps[row])
            start = row
        self._append(microvolts[start:], timestamps[start:])

    def _jump(self, time: float, step: float) -> None:
        if step < 0:  # another clock, so nothing from before can be placed
            self._end, self.revision = 0, object()
            if self._filter:
                self._filter.restart()
            return
        missing = round(min(step, SECONDS + 1) * self.rate) - 1
        blank = np.full((missing, self._raw.shape[1]), np.nan, np.float32)
        self._append(blank, time - np.arange(missing, 0, -1) / self.rate)

    def _append(self, microvolts: Floats, timestamps: NDArray[np.float64]) -> None:
        self.rows_seen += len(timestamps)
        microvolts, timestamps = microvolts[-self._capacity :], timestamps[-self._capacity :]
        if self._end + len(timestamps) > len(self._stamps):
            for array in (self._raw, self._filtered, self._stamps):
                array[: self._capacity] = array[self._end - self._capacity : self._end]
            self._end = self._capacity
        rows = slice(self._end, self._end + len(timestamps))
        self._raw[rows] = np.where(np.abs(microvolts) < 1e12, microvolts, np.nan)  # squares must fit float32
        self._filtered[rows] = self._process(self._raw[rows])
        self._stamps[rows] = timestamps
        self._end = rows.stop

    def _process(self, microvolts: NDArray[np.float32]) -> NDArray[np.float32]:
        return self._filter.process(microvolts) if self._filter else microvolts

    def _last(self, seconds: float) -> slice:
        return slice(self._end - min(len(self), round(seconds * self.rate)), self._end)
