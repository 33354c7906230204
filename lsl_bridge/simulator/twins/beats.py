"""BEATS: a Raspberry Pi that calls the PC, and sends volts as JSON."""

import json
import struct
from datetime import datetime, timedelta

from lsl_bridge.simulator.board import Board, Packet
from lsl_bridge.simulator.converter import Run, Settings

_PI_CLOCK_AT_BOOT = datetime(2022, 1, 1)  # a Pi with no network keeps no true date


class Beats(Board):
    """Each connection is a new run of the Pi's programs, with the profile's rate and input as options."""

    calls = True
    _frame_samples = 160

    def _power_on(self) -> None:
        return

    def _start_as_wanted(self) -> None:
        self._start_run(Settings.wanted_by(self.profile).with_channel(None, gains=24, sensed=0))

    def _link_changed(self) -> None:
        if self.connected:
            self._start_as_wanted()
        else:
            self._stop_run()

    def _encode(self, run: Run, first: int, stop: int) -> list[Packet]:
        volts = (run.counts_between(first, stop) * run.microvolts_per_count / 1e6).round(9)
        status = run.status_words(first, stop)
        messages = []
        for start in range(0, stop - first, self._frame_samples):
            rows = slice(start, start + self._frame_samples)
            waiting_since = timedelta(seconds=float(self._timer.reading(run.ready_time(first + start - 1))))
            message = {
                "pkgnum": (first + start) // self._frame_samples + 1,
                "dec_data": volts[rows].tolist(),
                "time_stamp": [f"{_PI_CLOCK_AT_BOOT + waiting_since:%Y-%m-%d %H:%M:%S.%f}"],
                "status": status[rows].tolist(),
            }
            body = json.dumps(message).encode()
            messages.append(struct.pack("<i", len(body)) + body)
        return self._packets(run, first, messages)
