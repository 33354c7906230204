"""Lowers a stream's rate without aliases and without shifting it in time.

The low-pass is a symmetric FIR filter, which delays every frequency by half its length. Output
row k is centred on input row k × factor and takes that row's timestamp, so the delay makes
samples come later but never dates them later.
"""

from itertools import pairwise

import numpy as np

from lsl_bridge.analysis.filters import hold_last_good
from lsl_bridge.errors import UsageError
from lsl_bridge.stream import Block, FilterDescription

_LOWEST_RATE = 25  # Hz; the filter's length and delay grow as the rate falls
_PASS_EDGE, _STOP_EDGE = 0.4, 0.5  # of the output rate
_REJECTION = 90  # dB


def check_decimation(rate: int, output_rate: int) -> None:
    possible = [lower for lower in range(_LOWEST_RATE, rate // 2 + 1) if rate % lower == 0]
    if output_rate not in possible:
        raise UsageError(
            f"A {rate} Hz stream cannot be decimated to {output_rate} Hz.",
            f"Give the new rate, one of: {', '.join(map(str, possible))}." if possible else "Do not decimate.",
        )


class Decimator:
    """Takes consecutive blocks. Call `flush` before a jump in their rows, and at the end."""

    def __init__(self, rate: int, output_rate: int) -> None:
        from scipy.signal import firwin, kaiserord

        check_decimation(rate, output_rate)
        self._factor = rate // output_rate
        length, beta = kaiserord(_REJECTION, (_STOP_EDGE - _PASS_EDGE) * output_rate / (rate / 2))
        self._half: int = length // 2
        cutoff = (_PASS_EDGE + _STOP_EDGE) / 2 * output_rate
        self._taps = firwin(2 * self._half + 1, cutoff, window=("kaiser", beta), fs=rate)
        self.description = FilterDescription("lowpass", cutoff, "FIR", "Kaiser window", 2 * self._half)
        self.delay = self._half / rate
        """Seconds."""
        self._first_row = 0
        self._rows: np.ndarray | None = None

    def process(self, block: Block) -> list[Block]:
        rows = self._as_rows(block)
        if self._rows is None:
            self._first_row = block.first_row - self._half
            self._rows = rows[:1].repeat(self._half)  # as if the offset had always been there
        rows["value"] = hold_last_good(rows["value"], self._rows["value"][-1])
        return self._take(np.concatenate([self._rows, rows]))

    def flush(self) -> list[Block]:
        """The samples that were waiting for later ones, computed as if the last value had lasted."""
        if self._rows is None:
            return []
        blocks = self._take(np.concatenate([self._rows, self._rows[-1:].repeat(self._half)]))
        self._rows = None
        return blocks

    @staticmethod
    def _as_rows(block: Block) -> np.ndarray:
        samples, channels = block.microvolts.shape
        fields = [("value", "f8", (channels,)), ("stamp", "f8"), ("good", "?", (channels,)), ("filled", "?")]
        rows = np.empty(samples, np.dtype(fields, align=True))
        rows["value"], rows["stamp"], rows["filled"] = block.microvolts, block.timestamps, block.filled
        rows["good"] = np.isfinite(block.microvolts)
        return rows

    def _take(self, rows: np.ndarray) -> list[Block]:
        """Compute each output whose window is complete, and keep the rows that later ones need."""
        half, factor = self._half, self._factor
        first_centre = half + -(self._first_row + half) % factor
        centres = range(first_centre, len(rows) - half, factor)
        first_output = (self._first_row + first_centre) // factor
        used = max(0, len(rows) - 2 * half)
        self._first_row += used
        self._rows = rows[used:]
        if not centres:
            return []
        values, chosen = rows["value"], rows[centres.start : centres.stop : factor]
        filtered = np.array([self._taps @ values[at - half : at + half + 1] for at in centres], np.float32)
        filtered[~chosen["good"]] = np.nan
        stamps, filled = chosen["stamp"].copy(), chosen["filled"]
        edges = [0, *(np.flatnonzero(np.diff(filled)) + 1).tolist(), len(chosen)]
        return [
            Block(first_output + start, filtered[start:stop], stamps[start:stop], bool(filled[start]))
            for start, stop in pairwise(edges)
        ]
