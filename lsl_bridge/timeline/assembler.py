"""Turns numbered runs and gaps into stamped blocks and their markers."""

import numpy as np
from numpy.typing import NDArray

from lsl_bridge.decode import Run
from lsl_bridge.stream import MAX_USER_CODE, Block, EventCode, Fill, Marker, fill_limit_seconds, gap_marker
from lsl_bridge.timeline.clock import ClockModel
from lsl_bridge.timeline.sequencer import Gap

_FILL_BLOCK_ROWS = 4096
_SHORT_BLOCK_ROWS = 64
_SLEW_SECONDS = 0.25
_LARGEST_SLEW = 0.25  # of a period, so stamps always rise


class Assembler:
    """`lag` is the seconds by which the clock model's line follows the signal."""

    def __init__(self, clock: ClockModel, lag: float, fill: Fill) -> None:
        self.samples_received = self.samples_lost = self.samples_lost_estimated = self.gaps = 0
        self._clock = clock
        self._lag = lag
        self._fill = fill
        rate = round(1 / clock.hull.nominal_period)
        self._fill_limit = fill_limit_seconds(rate) * rate
        self._slew_rows = max(1.0, _SLEW_SECONDS * rate)
        self._last_stamp: float | None = None
        self._last: Run | None = None
        self._gap: Gap | None = None
        self._trigger_level = 0

    def add(self, item: Run | Gap, output: list[Block | Marker]) -> None:
        if isinstance(item, Gap):
            self._gap = item  # it is filled when its far side is known
            return
        if self._gap:
            self._declare(self._gap, item, output)
            self._gap = None
        rows = len(item.microvolts)
        before, step = self._advance(item.position, rows)
        stamps = self._stamps(before, step, rows)
        if item.triggers is not None:
            output += self._trigger_markers(item.triggers, stamps)
        else:
            self._trigger_level = 0
        output.append(Block(item.position, item.microvolts, stamps, False, item.aux))
        self.samples_received += rows
        self._last = item

    def _advance(self, row: int, rows: int) -> tuple[float, float]:
        """The stamp before these rows, and the step between theirs: the period, slewed towards the model."""
        clock, lag, ahead = self._clock, self._lag, max(rows, self._slew_rows)
        period = clock.period
        before = clock.time_of(row - 1) - lag if self._last_stamp is None else self._last_stamp
        slew = (clock.time_of(row - 1 + ahead) - lag - before) / ahead - period
        step = period + max(-_LARGEST_SLEW * period, min(_LARGEST_SLEW * period, slew))
        self._last_stamp = before + step * rows
        return before, step

    def _stamps(self, before: float, step: float, rows: int) -> NDArray[np.float64]:
        if rows <= _SHORT_BLOCK_ROWS:  # one call is quicker, but its rounding error grows with each row
            return np.arange(before + step, before + step * (rows + 0.5), step)
        return before + step * np.arange(1.0, rows + 1)

    @np.errstate(invalid="ignore", over="ignore")  # a board that sends floats can send any
    def _declare(self, gap: Gap, after: Run, output: list[Block | Marker]) -> None:
        before, step = self._advance(gap.row, gap.samples)
        fills = self._fill != "none" and gap.samples <= self._fill_limit
        notes = ("estimated",) * gap.estimated + ("unfilled",) * (not fills)
        output.append(gap_marker(before + step, step * gap.samples, row=gap.row, samples=gap.samples, notes=notes))
        self.gaps += 1
        self.samples_lost += gap.samples
        self.samples_lost_estimated += gap.samples * gap.estimated
        if not fills:
            return
        known, edge = (self._last, -1) if self._last else (after, 0)
        start = known.microvolts[edge].astype(np.float64)
        rise = (after.microvolts[0] - start) / (gap.samples + 1)
        for done in range(0, gap.samples, _FILL_BLOCK_ROWS):
            rows = min(_FILL_BLOCK_ROWS, gap.samples - done)
            if self._fill == "linear":
                values = (start + np.arange(done + 1, done + rows + 1)[:, None] * rise).astype(np.float32)
            else:
                values = self._repeat(known.microvolts[edge], rows)
            aux = None if known.aux is None else self._repeat(known.aux[edge], rows)
            output.append(Block(gap.row + done, values, self._stamps(before + step * done, step, rows), True, aux))

    def _repeat(self, row: NDArray[np.float32], rows: int) -> NDArray[np.float32]:
        return np.full((rows, len(row)), np.nan if self._fill == "nan" else row, np.float32)

    def _trigger_markers(self, triggers: NDArray[np.int64], stamps: NDArray[np.float64]) -> list[Marker]:
        events = triggers.copy()
        levels = triggers[:, 0]
        events[np.diff(levels, prepend=self._trigger_level) == 0, 0] = 0
        self._trigger_level = int(levels[-1])
        markers = []
        for row, column in zip(*np.nonzero(events), strict=True):
            value = int(events[row, column])
            code = value if 0 < value <= MAX_USER_CODE else EventCode.OTHER_TEXT
            markers.append(Marker(str(value), code, float(stamps[row])))
        return markers
