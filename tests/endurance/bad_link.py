"""The real connect, read and reconnect loop on a bad link, in simulated time."""

import random

import numpy as np

from lsl_bridge.stream import EventCode
from tests.endurance.audit import Audit
from tests.support.virtual import VirtualLink, run_virtual

LINKS = {
    "cyton-daisy": {"bursts": "usb", "loss": 0.01, "cut": 0.01, "stray": 0.005},
    "ref16-ble": {"bursts": "ble", "loss": 0.02, "corrupt": 0.005, "stray": 0.005, "timer_ppm": 30},
    "meower": {"bursts": "wifi", "loss": 0.01, "duplicate": 0.01, "reorder": 0.01, "timer_ppm": 30},
}
LINKS["meower"]["timer_start"] = 2**32 * 8e-6 - 40  # its device time wraps 40 s after each boot
BATCH_ROWS, SEARCH_ROWS = 2000, 1000


class BadLinkAudit(Audit):
    """Rows and a run's samples must keep in step across every gap that is not called an estimate."""

    def __init__(self, link, seconds, seconds_between_faults, seed):
        super().__init__(link.now, seconds)
        self.faults = {"outages": 0, "stalls": 0, "reboots": 0}
        self.miscounted = self.worst_estimate_error = self.silent_restarts = 0
        self._link, self._draw, self._spacing = link, random.Random(seed), seconds_between_faults
        self._next_fault, self._end = link.now + seconds_between_faults, link.now + seconds
        self._blocks, self._batch_rows = [], 0
        self._run = self._offset = self._last = None
        self._is_estimate = False

    def mark(self, marker):
        super().mark(marker)
        if marker.code == EventCode.GAP and "estimated" in marker.label:
            self.settle()
            self._is_estimate = True

    def check(self, block):
        self._blocks.append(block)
        self._batch_rows += len(block.timestamps)
        if self._batch_rows > BATCH_ROWS:
            self.settle()
        if self._next_fault < self._link.now < self._end - 3 * self._spacing:
            self._cause_trouble()

    def settle(self):
        blocks, self._blocks, self._batch_rows = self._blocks, [], 0
        if not blocks:
            return
        values = np.concatenate([block.microvolts for block in blocks])
        stamps = np.concatenate([block.timestamps for block in blocks])
        rows = np.concatenate([np.arange(len(block.timestamps)) + block.first_row for block in blocks])
        while len(rows):
            if self._run is None or self._is_estimate or not self._matches(values[:1], rows[:1])[0]:
                self._find(values[0], stamps[0], rows[0])
            count = 1 + int(np.append(self._matches(values, rows)[1:], False).argmin())
            samples = rows[:count] + self._offset
            self.note(values[:count], self._run.microvolts(samples), stamps[:count], self._run.time(samples))
            self._last = rows[count - 1], self._run.time(samples[-1])
            values, stamps, rows = values[count:], stamps[count:], rows[count:]

    def _matches(self, values, rows):
        return np.isclose(values, self._run.microvolts(rows + self._offset), rtol=1e-7, atol=0).all(axis=1)

    def _find(self, value, stamp, row):
        """A value that the board never converted is left to be counted as wrong."""
        for run in list(self._link.board.runs)[:-4:-1]:
            near = np.arange(max(0, (at := run.ready_by(stamp)) - SEARCH_ROWS), at + SEARCH_ROWS)
            if not len(found := near[np.isclose(value, run.microvolts(near), rtol=1e-7, atol=0).all(axis=1)]):
                continue
            # A board's own timer can count across a new start of its converter, to within the sample.
            is_timed = self._link.simulation.profile.layout.loss_detection == "device time" and run is not self._run
            if self._last and (self._is_estimate or is_timed):
                missed = (run.time(found[0]) - self._last[1]) / (run.time(found[0] + 1) - run.time(found[0]))
                self.worst_estimate_error = max(self.worst_estimate_error, round(abs(row - self._last[0] - missed)))
            elif self._last:
                self.miscounted += abs(int(found[0] - row - self._offset)) if run is self._run else 0
                self.silent_restarts += run is not self._run
            self._run, self._offset, self._is_estimate = run, found[0] - row, False
            return

    def _cause_trouble(self):
        simulation, draw, now = self._link.simulation, self._draw, self._link.now
        for spans in (simulation.link.outages, simulation.link.stalls):
            spans[:] = [span for span in spans if span.end > now]
        simulation.link.harmed.clear()
        self._link.written.clear()
        fault, seconds = ("outages", "stalls", "outages", "reboots")[sum(self.faults.values()) % 4], 0
        if fault == "reboots":
            self._link.board.reboot()
        elif fault == "stalls":
            simulation.stall(draw.uniform(0.2, 2))
        else:
            simulation.outage(seconds := draw.choice([draw.uniform(0.1, 2), 1.024, draw.expovariate(1 / 20)]))
        self.faults[fault] += 1
        self._next_fault = now + seconds + draw.uniform(0.5, 1.5) * self._spacing


def run_bad_link(profile, seconds, seconds_between_faults=120, seed=1, **options):
    options |= LINKS[profile]
    link = VirtualLink(profile, seconds, seed=seed, eeg=0, ppm=-3100, wander=200, wander_period=3600, **options)
    audit = run_virtual(link, sink=BadLinkAudit(link, seconds, seconds_between_faults, seed))
    audit.settle()
    counts = {key: getattr(audit, key) for key in ("miscounted", "silent_restarts", "worst_estimate_error")}
    return audit.faults | counts | audit.result()
