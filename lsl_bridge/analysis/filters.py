"""Causal notch and band-pass filters whose result does not depend on how the samples are chunked.

Each channel is filtered relative to its first sample, so an electrode's offset is no step and
nothing rings. Missing samples never reach the filter's state: the last good value stands in for
them. After a long gap the offset may have moved, so the channel starts afresh.

scipy takes a second to load, so it is imported only when a filter is built.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lsl_bridge.analysis.spectra import Floats
from lsl_bridge.errors import UsageError
from lsl_bridge.stream import FilterDescription

LONG_GAP = 0.1  # seconds
_LOWEST_FREQUENCY = 0.01  # Hz; any lower and the poles come too near 1 for float64
_NOTCH_SPAN = 0.01  # to each side: 0.5% for the board's clock, and as much for the mains
_NOTCH_DEPTH = 46  # dB, over the whole span
_NOTCH_ORDER, _HIGHPASS_ORDER, _LOWPASS_ORDER = 3, 2, 4

Band = tuple[float, float]


def check_frequencies(rate: float, *, notch: float | None, band: Band | None) -> None:
    """Refuse filters that cannot be built at this rate."""
    nyquist = rate / 2
    limit = f"a {rate:g} Hz stream holds only frequencies below {nyquist:g} Hz (Nyquist)"
    if notch is not None:
        if not notch >= 1:
            raise UsageError(f"A notch at {notch:g} Hz is not possible.", "Give the mains frequency: 50 or 60.")
        if notch * (1 + _NOTCH_SPAN) >= nyquist:
            raise UsageError(
                f"A notch at {notch:g} Hz does not fit: {limit}.",
                "Use a higher rate, or leave the notch out.",
            )
    if band is not None:
        low, high = band
        if not (_LOWEST_FREQUENCY <= low < high or low == 0 < high - _LOWEST_FREQUENCY):
            raise UsageError(
                f"{low:g} to {high:g} Hz is not a band.",
                f"Give the lower edge first, as in `--band 1 50`: 0, or at least {_LOWEST_FREQUENCY} Hz.",
            )
        if high >= nyquist:
            raise UsageError(
                f"A band up to {high:g} Hz does not fit: {limit}.",
                "Lower the band's upper edge, or use a higher rate.",
            )


class CausalFilter:
    """A notch, a band-pass, both or neither, applied to a stream chunk by chunk."""

    def __init__(self, rate: float, channels: int, *, notch: float | None = None, band: Band | None = None) -> None:
        from scipy.signal import sosfilt

        check_frequencies(rate, notch=notch, band=band)
        stages = _design(rate, notch, band)
        self.descriptions = tuple(stages)
        self._sosfilt = sosfilt
        self._sections = np.vstack([*stages.values()] or [np.array([1.0, 0, 0, 1, 0, 0])])
        self.keeps_offset = all(stage.kind != "highpass" for stage in stages)
        self._long_gap = LONG_GAP * rate
        self._state = np.zeros((len(self._sections), 2, channels))
        self._offset = np.zeros(channels)
        self._last_good = np.zeros(channels)
        self._missing_run = np.full(channels, math.inf)

    def restart(self) -> None:
        """Take the next sample as the first."""
        self._missing_run[:] = math.inf

    def process(self, microvolts: Floats) -> NDArray[np.float32]:
        """Filter a chunk of shape (samples, channels). What is not finite comes out as NaN."""
        if len(microvolts) == 0:
            return microvolts.astype(np.float32)
        good = np.isfinite(microvolts)
        if good.all() and not self._missing_run.any():
            return self._run(microvolts).astype(np.float32)
        held = hold_last_good(microvolts, self._last_good)
        fresh = self._fresh_starts(good)
        filtered = np.empty(microvolts.shape, np.float32)
        for start, stop in pairwise(np.unique([0, *np.flatnonzero(fresh.any(axis=1)), len(held)])):
            self._state[:, :, fresh[start]] = 0
            self._offset[fresh[start]] = held[start, fresh[start]]
            filtered[start:stop] = self._run(held[start:stop])
        filtered[~good] = np.nan
        return filtered

    def _run(self, microvolts: Floats) -> Floats:
        filtered: Floats
        filtered, self._state = self._sosfilt(self._sections, microvolts - self._offset, 0, self._state)
        self._last_good[:] = microvolts[-1]
        return filtered + self._offset if self.keeps_offset else filtered

    def _fresh_starts(self, good: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which values are the first after a long gap."""
        rows = np.arange(len(good))[:, None]
        before = -1 - self._missing_run
        last_good_row = np.maximum.accumulate(np.vstack([before, np.where(good, rows, before)]))
        self._missing_run = len(good) - 1 - last_good_row[-1]
        fresh: NDArray[np.bool_] = good & (rows - 1 - last_good_row[:-1] > self._long_gap)
        return fresh


def hold_last_good(microvolts: Floats, previous: Floats) -> Floats:
    """Replace each value that is not finite by the one before. `previous` is the row before the chunk."""
    good = np.isfinite(microvolts)
    if good.all():
        return microvolts
    rows = np.maximum.accumulate(np.where(good, np.arange(1, len(good) + 1)[:, None], 0))
    return np.take_along_axis(np.vstack([previous, microvolts]), rows, axis=0)


def _design(rate: float, notch: float | None, band: Band | None) -> dict[FilterDescription, Floats]:
    from scipy.signal import butter, cheby2

    stages = {}
    if band is not None:
        low, high = band
        if low:
            highpass = FilterDescription("highpass", low, "IIR", "Butterworth", _HIGHPASS_ORDER)
            stages[highpass] = butter(_HIGHPASS_ORDER, low, "highpass", fs=rate, output="sos")
        lowpass = FilterDescription("lowpass", high, "IIR", "Butterworth", _LOWPASS_ORDER)
        stages[lowpass] = butter(_LOWPASS_ORDER, high, "lowpass", fs=rate, output="sos")
    if notch is not None:
        # Chebyshev II is specified by its stop band, so the depth holds even next to Nyquist.
        span = notch * _NOTCH_SPAN
        stop = FilterDescription("notch", notch, "IIR", "Chebyshev II", 2 * _NOTCH_ORDER, 2 * span)
        edges = (notch - span, notch + span)
        stages[stop] = cheby2(_NOTCH_ORDER, _NOTCH_DEPTH, edges, "bandstop", fs=rate, output="sos")
    return stages
