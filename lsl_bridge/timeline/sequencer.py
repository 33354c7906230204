"""Gives each sample its row, and counts the rows that are missing.

A counter shows loss only up to whole turns, and not at all across a restart. Time shows the rest, as **lateness**: how
long after the clock model's line a sample arrives. A turn that was missed leaves every later sample late by exactly one
turn, while a backlog's lateness falls away. So samples that are suspiciously late, or that may follow a restart, are
held until lateness has either gone or settled. All others pass at once.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal

from lsl_bridge.decode import Run
from lsl_bridge.timeline.clock import ClockModel
from lsl_bridge.timeline.settling import Settling

Continuity = Literal["continues", "restarts", "unknown"]

_UNCOUNTED_SUSPICION_SECONDS = 0.25  # lateness that starts a hold on a board without a counter
_PATIENCE_SECONDS = 1.5  # how long lateness must last to count as a pause, when it fits no turn of a counter
_LONGEST_HOLD_SECONDS = 20.0
_JITTER_SECONDS = 0.015
_IMPOSSIBLY_EARLY_SECONDS = 1.0
_FLOOR_SECONDS = 1.0
_FEW_ROWS = 2  # too few for the clock to tell from none
_LARGEST_BLIND_STEP_BACK = 16


@dataclass(frozen=True, slots=True)
class Gap:
    row: int
    samples: int
    estimated: bool


class Sequencer:
    """Its output is gaps, and runs whose `position` has become their row."""

    def __init__(self, clock: ClockModel, invalid_after_start: int) -> None:
        self.wrap: int | None = None
        """Rows in one turn of the counter; None without one."""
        self.discarded = self.restarts = 0
        self._clock, self._line = clock, clock.hull
        self._invalid_after_start = invalid_after_start
        self._offset: int | None = None  # from position to row
        self._next_row = 0
        self._last_end = 0  # a position
        self._skip_until = -math.inf  # likewise
        self._estimated_next = False
        self._continuity: Continuity = "continues"
        self._held: list[Run] = []
        self._settling = Settling(clock.period)
        self._restart_step: int | None = None
        self._needs_punctuality = self._trusts_counter = False
        self._least_lateness = math.inf  # since `begin_at_zero`
        # Lateness counts from its recent minimum, so that a standing queue is not taken for loss.
        self._floor = self._next_floor = self._floor_since = self._last_lateness = 0.0

    def begin_at_zero(self) -> None:
        """The board counts from 0, so samples lost before the very first one are known too. It never jumps."""
        self._trusts_counter, self._least_lateness = True, math.inf
        if self._offset is None:
            self._offset = 0
        else:
            self._continuity = "restarts"

    def interrupt(self, continuity: Continuity) -> None:
        """Say whether the counter ran on while the link was down. Call `flush` first."""
        if self._continuity != "restarts":
            self._continuity = continuity

    def note_arrival(self, position: int, arrival: float) -> None:
        """A sample has come that must wait for resent ones. Its time places a new run better than theirs."""
        if (row := self.row_of(position)) is not None:
            self._clock.observe(row, arrival)
        elif self._offset is not None and self._line.is_placed:
            lateness = arrival - self._line.time_of(position + self._offset) - self._floor
            self._least_lateness = min(self._least_lateness, lateness)

    def row_of(self, position: int) -> int | None:
        """None while the numbering is in doubt."""
        if self._offset is None or self._held or self._continuity != "continues":
            return None
        return position + self._offset

    def push(self, run: Run) -> list[Run | Gap]:
        output: list[Run | Gap] = []
        again = self._take(run, output)
        if again:
            self._replay(again, output)
        return output

    def flush(self) -> list[Run | Gap]:
        output: list[Run | Gap] = []
        while self._held:
            self._replay(self._decide(len(self._held), output, settled=False), output)
        return output

    def _replay(self, runs: list[Run], output: list[Run | Gap]) -> None:
        queue = deque(runs)
        while queue:
            queue.extendleft(reversed(self._take(queue.popleft(), output)))

    def _take(self, run: Run, output: list[Run | Gap]) -> list[Run]:
        """Returns the runs that a decision has left over, to be taken again."""
        if self._offset is None or not self._line.is_placed:
            if self._offset is None:
                self._offset = -run.position - self._skip_invalid(run)
            self._continuity = "continues"
            self._accept(run, output)
            return []
        lateness = self._lateness(run)
        step = self._step(run, self._held[-1] if self._held else None)
        if not self._held:
            if self._trusts_counter and step >= 0 and self._continuity == "continues":
                self._accept(run, output)
                return []
            jumped = step or lateness + self._floor - self._last_lateness > self._suspicion / 3
            calm = not (jumped and lateness > self._suspicion) and not run.spans_silence
            if calm and self._continuity == "continues" and (not step or (step > 0 and not self._is_doubtful(run))):
                self._accept(run, output)
                return []
            self._settling = Settling(self._line.period)
            self._restart_step = step if self._continuity == "restarts" else None
            self._needs_punctuality = self._continuity == "unknown"
        self._held.append(run)
        if self._restart_step is None and self._may_be_restart(run, step):
            self._restart_step = step
        self._needs_punctuality |= step != 0 and run.since_start is not None
        self._settling.add(lateness, run.arrival)
        return self._consider(lateness, output)

    def _consider(self, lateness: float, output: list[Run | Gap]) -> list[Run]:
        held = self._held
        if self._restart_step is not None:
            if lateness < -max(0, self._restart_step) * self._line.period - self._tolerance():
                return self._decide(len(held), output)  # no time is left for a gap
        elif lateness < (self._tolerance() if self._needs_punctuality else self._suspicion):
            if not held[-1].spans_silence:
                self._accept_held(len(held), output)
            return []
        if self._settling.has_settled and len(held) > 1:
            expected = self._restart_step is not None or self._needs_punctuality
            if expected or self._turns(self._lateness(held[-2])) or self._settling.steady_seconds > _PATIENCE_SECONDS:
                return self._decide(len(held) - 1, output)
        if held[-1].arrival - held[0].arrival > _LONGEST_HOLD_SECONDS:
            return self._decide(len(held), output, settled=False)
        return []

    def _decide(self, count: int, output: list[Run | Gap], *, settled: bool = True) -> list[Run]:
        """Explain the first break in the first `count` held runs. Returns the runs after it."""
        runs = self._held[:count]
        steps = [self._step(run, before) for before, run in zip([None, *runs], runs, strict=False)]
        lateness = [self._lateness(run) for run in runs]
        restarts = [index for index, run in enumerate(runs) if self._may_be_restart(run, steps[index])]
        if self._trusts_counter and self._continuity == "restarts":
            lateness, restarts = [min(*lateness, self._least_lateness)] * count, [0]
        elif self._continuity != "continues":
            restarts = sorted({0, *restarts})
        elif restarts and restarts[0] and self._is_loss_of_its_own(runs[: restarts[0] + 1], lateness):
            lateness, restarts = lateness[: restarts[0]], []
        if restarts:
            index = restarts[0]
            level = min(lateness[index : [*restarts, count][1]])
        else:
            # A buffer that overflowed delivers its old content first, so the loss lies at the largest step.
            level = min(lateness)
            caught_up = next(n for n, late in enumerate(lateness) if late < level + self._suspicion / 3)
            index = max(range(caught_up + 1), key=steps.__getitem__)
            index += runs[index].spans_silence and not steps[index] and index + 1 < count
            if not settled and not self._needs_punctuality and (self._settling.is_falling or not self._turns(level)):
                self._accept_held(count, output)
                return []
        rows, estimated, is_restart = self._missing_rows(runs[index], steps[index], level)
        rest = self._held[index + 1 :]
        shift = rows - steps[index] - (self._skip_invalid(runs[index]) if is_restart and not rows else 0)
        if is_restart and rows:
            self._skip_invalid(runs[index])
        self._accept_held(index + 1, output, shift, estimated, is_restart or estimated)
        self.restarts += is_restart and self.wrap is not None
        return rest

    def _missing_rows(self, run: Run, step: int, lateness: float) -> tuple[int, bool, bool]:
        """The rows before `run`, whether the clock alone counted them, and whether the board restarted."""
        period, tolerance = self._line.period, self._tolerance()
        # Until the link's habits are known, a short pause on a link that stayed up may be only one of them.
        doubt = _UNCOUNTED_SUSPICION_SECONDS if self._continuity == "continues" and not self._line.is_steady else 0.0
        if self.wrap and self._continuity != "restarts" and not (step > 0 and self._is_too_early(lateness)):
            turn = self.wrap * period
            turns = max(0, math.floor(lateness / turn + 0.25))
            misfit = lateness - turns * turn
            if run.since_start is None or 0 <= step <= _FEW_ROWS:
                fits = self._turns(lateness) is not None or misfit < 0
            else:
                fits = _JITTER_SECONDS - tolerance <= misfit <= max(tolerance, doubt if run.since_start else 0.0)
            if fits and step + turns * self.wrap >= 0:
                return step + turns * self.wrap, tolerance > turn / 4 and turns > 0, False
            if step < 0 and self._line.is_steady and abs(lateness) <= tolerance < -step * period:
                self._skip_until = run.position - step
                return step, False, False  # old samples, sent again
            blind = not self._line.is_steady and lateness < 0 and run.since_start is None
            if blind and _LARGEST_BLIND_STEP_BACK < -step <= self.wrap // 2 <= 2**15:
                return step + self.wrap, True, False
        rows = step + round(lateness / period)
        return rows if rows > max(_FEW_ROWS, doubt / period) else 0, True, True

    def _accept_held(
        self,
        count: int,
        output: list[Run | Gap],
        shift: int = 0,
        estimated: bool = False,
        rephase: bool = False,
    ) -> None:
        """The other arguments apply to the last of the `count` runs."""
        runs, self._held, self._continuity = self._held[:count], [], "continues"
        steps = [self._step(run, before) for before, run in zip([None, *runs], runs, strict=False)]
        steps[-1] += shift
        for index, run in enumerate(runs):
            if index == count - 1:
                self._offset = (self._offset or 0) + shift
                if rephase:
                    self._clock.forget_offset()
                    self._floor = self._next_floor = 0.0
            if run.spans_silence and any(steps[index : index + 2]):
                self._last_end = run.end  # its bytes may come from two samples, so it joins the gap
                self._estimated_next |= estimated
                continue
            self._accept(run, output, estimated and index == count - 1)

    def _accept(self, run: Run, output: list[Run | Gap], estimated: bool = False) -> None:
        assert self._offset is not None
        if run.position < self._skip_until:
            skipped = int(min(self._skip_until - run.position, len(run.microvolts)))
            self.discarded += skipped
            if skipped == len(run.microvolts):
                self._estimated_next = estimated or self._estimated_next
                self._last_end = run.end
                return
            run = run.cut(skipped)
        self._skip_until = -math.inf
        self._last_end = end = run.position + len(run.microvolts)
        row = run.position + self._offset
        if row > self._next_row:
            output.append(Gap(self._next_row, row - self._next_row, estimated or self._estimated_next))
        self._estimated_next = False
        self._next_row = end + self._offset
        output.append(Run(run.microvolts, run.arrival, row, None, run.triggers, run.aux))

        self._clock.observe(self._next_row - 1, run.arrival)
        self._last_lateness = lateness = max(0.0, run.arrival - self._line.time_of(self._next_row - 1))
        if run.arrival - self._floor_since > _FLOOR_SECONDS and lateness - self._floor < self._suspicion:
            self._floor, self._next_floor, self._floor_since = self._next_floor, lateness, run.arrival
        if lateness < self._next_floor:
            self._next_floor = lateness
        if lateness < self._floor:
            self._floor = lateness

    def _skip_invalid(self, run: Run) -> int:
        """Arrange to discard the invalid samples that follow a start. Returns how many are still to come."""
        invalid = max(0, self._invalid_after_start - run.since_start) if run.since_start is not None else 0
        self._skip_until = run.position + invalid
        return invalid

    def _step(self, run: Run, before: Run | None) -> int:
        return run.position - (before.end if before else self._last_end)

    def _lateness(self, run: Run) -> float:
        last_row = run.position + len(run.microvolts) - 1 + (self._offset or 0)
        return run.arrival - self._line.time_of(last_row) - self._floor

    @property
    def _suspicion(self) -> float:
        return 0.75 * self.wrap * self._line.period if self.wrap else _UNCOUNTED_SUSPICION_SECONDS

    def _tolerance(self) -> float:
        """How far off the clock's line can be, after the silence before the held runs."""
        clock = self._line
        silence = max(0.0, self._held[0].arrival - clock.time_of(self._next_row))
        return _JITTER_SECONDS + 1.5 * clock.period + silence * (3 * clock.uncertainty + 1e-4)

    def _turns(self, lateness: float) -> int | None:
        """The whole turns of the counter that explain this lateness, if any number does."""
        if not self.wrap:
            return None
        turn = self.wrap * self._line.period
        turns = max(0, math.floor(lateness / turn + 0.25))
        return turns if lateness - turns * turn <= max(min(0.3 * turn, 0.5), self._tolerance()) else None

    def _may_be_restart(self, run: Run, step: int) -> bool:
        near_start = run.since_start == 0 or (run.since_start is not None and self._line.is_steady)
        return step < 0 or (step > _FEW_ROWS and (near_start or self._is_too_early(self._lateness(run))))

    def _is_doubtful(self, run: Run) -> bool:
        return run.since_start is not None or self._is_too_early(self._lateness(run))

    def _is_too_early(self, lateness: float) -> bool:
        """Whether the counter has jumped by more than the time that has passed."""
        return lateness < -_IMPOSSIBLY_EARLY_SECONDS and self._line.is_steady

    def _is_loss_of_its_own(self, runs: list[Run], lateness: list[float]) -> bool:
        """Whether the runs before the last came on time after whole turns, and a second silence followed."""
        level = min(lateness[: len(runs) - 1])
        turns = self._turns(level)
        if not turns or runs[-1].arrival - runs[-2].arrival < self._suspicion / 2:
            return False
        return abs(level - turns * (self.wrap or 0) * self._line.period) < self._tolerance()
