"""Meower: samples in datagrams, and text commands on a second port. Its own filters are not modelled."""

import math
import struct
from dataclasses import replace

import numpy as np

from lsl_bridge.simulator.board import Board, Packet
from lsl_bridge.simulator.converter import GAINS, Run, Settings
from lsl_bridge.simulator.wire import big_endian, little_endian, rows_of, side_by_side

_SAMPLES_PER_DATAGRAM = {250: 5, 500: 10, 1000: 20, 2000: 28, 4000: 28}
_PATIENCE_SECONDS = 10
_BEACON_SECONDS = 1
_TICK_SECONDS = 8e-6


class Meower(Board):
    keeps_messages = True
    has_control_port = True

    def _power_on(self) -> None:
        self._settings = Settings.plain(16, 250, gain=1)
        self._heard_at = -math.inf
        self._after(0, self._watch)

    @property
    def _has_peer(self) -> bool:
        return self.now - self._heard_at <= _PATIENCE_SECONDS

    def _watch(self) -> None:
        if not self._has_peer and self.powered:
            self._stop_run()
            self._reply(b"MEOW_MEOW", on_control_port=True)
        self._after(_BEACON_SECONDS, self._watch)

    def _start_as_wanted(self) -> None:
        self._heard_at = math.inf  # there is no dialogue to keep it awake
        self._settings = Settings.wanted_by(self.profile)
        self._stream()

    def _stream(self) -> None:
        self._frame_samples = _SAMPLES_PER_DATAGRAM[self._settings.rate]
        self._start_run(self._settings)

    def _obey(self, data: bytes) -> None:
        if data != b"WOOF_WOOF" and not self._has_peer:
            return
        self._heard_at = self.now
        if data != b"WOOF_WOOF" and (reply := self._execute(data.decode("latin-1").lower().split())):
            self._reply(f"{reply}\r\n".encode(), on_control_port=True)

    def _execute(self, words: list[str]) -> str:
        if words[:1] == ["usr"] or words == ["sys", "stop_cnt"]:
            self._stop_run()
        channels = {"all": None} | {str(index): index for index in range(16)}
        match words:
            case ["sys", "start_cnt"]:
                self._stream()
                return ""
            case ["sys", "stop_cnt"]:
                return ""
            case ["sys", "filters_off"]:
                return "OK: filters_off"
            case ["sys", "digitalgain", "1"]:
                return "OK: digitalgain set to 1"
            case ["usr", "set_sampling_freq", rate] if rate in map(str, _SAMPLES_PER_DATAGRAM):
                self._settings = replace(self._settings, rate=int(rate))
                return f"OK: sampling_freq set to {rate} Hz"
            case ["usr", "gain", channel, gain] if channel in channels and gain in map(str, GAINS):
                self._settings = self._settings.with_channel(channels[channel], gains=int(gain))
                return f"OK: {'all channels' if channel == 'all' else f'channel {channel}'} set to gain {gain}"
        return "ERR: unknown command or value"

    def _encode(self, run: Run, first: int, stop: int) -> list[Packet]:
        ticks = self._ticks(run, np.arange(first, stop), _TICK_SECONDS)
        records = side_by_side(big_endian(run.counts_between(first, stop), 3), little_endian(ticks, 4))
        battery = struct.pack("<f", self._battery_volts(run.ready_time(first)))
        return self._packets(run, first, [data + battery for data in rows_of(records, self._frame_samples)])
