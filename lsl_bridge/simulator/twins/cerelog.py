"""Cerelog's ESP-EEG, which streams from power-up at a baud rate too low for it until it is told another."""

import re

import numpy as np

from lsl_bridge.simulator.board import Board, Packet
from lsl_bridge.simulator.clock import Oscillator
from lsl_bridge.simulator.converter import Run, Settings
from lsl_bridge.simulator.wire import big_endian, rows_of, side_by_side

_BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)
_HANDSHAKE = re.compile(rb"\xaa\xbb\x02.{4}\x01([\x00-\x07]).{3}", re.DOTALL)
_HANDSHAKE_BYTES = 12
_SWITCH_SECONDS = 0.1


class Cerelog(Board):
    _buffer_seconds = 0.004

    def _power_on(self) -> None:
        self._heard = b""
        self._use_baud(_BAUDS[0])

    def _link_changed(self) -> None:
        if not self.streaming:
            self._start_run(Settings.plain(8, 250))

    def _start_as_wanted(self) -> None:
        self._use_baud(115200)
        self._link_changed()

    def _use_baud(self, baud: int) -> None:
        self.baud, self.capacity = baud, baud / 10
        self._link_free_at = self.now
        self._timer = Oscillator(self.now, self.options.timer_ppm)
        self._encode_again()

    def _obey(self, data: bytes) -> None:
        match = _HANDSHAKE.search(self._heard + data)
        self._heard = b"" if match else (self._heard + data)[-_HANDSHAKE_BYTES:]
        if match:
            self._after(_SWITCH_SECONDS, lambda: self._use_baud(_BAUDS[match[1][0]]))

    def _encode(self, run: Run, first: int, stop: int) -> list[Packet]:
        summed = side_by_side(
            b"\x1f",
            big_endian(self._ticks(run, np.arange(first, stop), 1e-3), 4),
            big_endian(run.status_words(first, stop), 3),
            big_endian(run.counts_between(first, stop), 3),
        )
        table = side_by_side(b"\xab\xcd", summed, big_endian(summed.sum(axis=1), 1), b"\xdc\xba")
        return self._packets(run, first, rows_of(table))
