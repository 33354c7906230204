"""Checks a long run against the truth as it goes, in bounded memory."""

import re
import time

import numpy as np
import psutil

from lsl_bridge.status import Status
from lsl_bridge.stream import EventCode

PERIODS = 24
SETTLING_SECONDS = 30


class Audit:
    """A sink. The run is cut into equal periods, to show any trend."""

    def __init__(self, start, seconds):
        self.status = Status()
        self.received = self.declared = self.wrong = 0
        self._start, self._period_seconds = start, seconds / PERIODS
        self._errors, self._periods = [], []
        self._last_stamp, self._cpu = -np.inf, time.thread_time()

    def open(self, description):
        pass

    def write(self, block):
        assert block.timestamps[0] > self._last_stamp
        self._last_stamp = block.timestamps[-1]
        if not block.filled:
            assert block.first_row == self.received + self.declared
            self.received += len(block.timestamps)
            self.check(block)

    def mark(self, marker):
        if marker.code == EventCode.GAP:
            self.declared += int(re.search(r"samples=(\d+)", marker.label)[1])

    def check(self, block):
        raise NotImplementedError

    def note(self, values, true_values, stamps, true_stamps):
        if not np.array_equal(values, true_values):
            self.wrong += int(np.any(np.abs(values - true_values) > 1e-7 * np.abs(true_values), axis=1).sum())
        elapsed = true_stamps[-1] - self._start
        if elapsed > SETTLING_SECONDS:
            self._errors.append((stamps[::100] - true_stamps[::100]).astype(np.float32))
        if elapsed > (len(self._periods) + 1) * self._period_seconds:
            self._end_period()

    def _end_period(self):
        if self._errors:
            errors, now = 1000 * np.concatenate(self._errors), time.thread_time()
            median = np.median(errors)
            spread = np.percentile(np.abs(errors - median), 99)
            self._periods.append((median, spread, now - self._cpu, psutil.Process().memory_info().rss / 1e6))
            self._errors, self._cpu = [], now

    def result(self):
        medians, spreads, cpu, megabytes = np.array(self._periods, float).T
        quarter = max(1, len(cpu) // 4)
        assert (self.received, self.declared) == (self.status.samples_received, self.status.samples_lost)
        return {
            "received": self.received,
            "declared_lost": self.declared,
            "estimated": self.status.samples_lost_estimated,
            "loss_is_estimate": self.status.loss_is_estimate,
            "recovered": self.status.samples_recovered,
            "reconnects": self.status.reconnects,
            "wrong_samples": self.wrong,
            "median_error_ms": [medians.min(), medians.max()],
            "trend_ms": np.median(medians[-quarter:]) - np.median(medians[:quarter]),
            "p99_error_ms": {"typical": np.median(spreads), "worst": spreads.max()},
            "cpu_last_over_first_quarter": np.median(cpu[-quarter:]) / np.median(cpu[:quarter]),
            "megabytes_gained_after_first_quarter": megabytes[-1] - megabytes[quarter],
        }
