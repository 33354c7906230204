"""Plays saved data out from now on: in real time or faster, once or over and over."""

import math
import re
import threading
from dataclasses import replace

from lsl_bridge.errors import Stopped
from lsl_bridge.lsl import lsl_clock
from lsl_bridge.stream import Block, EventCode, Marker, Sink, StreamDescription

_SHORTEST_WAIT_SECONDS = 0.001


class Player:
    """A sink that moves times and rows on, keeping their spacing at any speed."""

    def __init__(self, sink: Sink, stop: threading.Event, speed: float) -> None:
        self._sink = sink
        self._stop = stop
        self._speed = speed
        self._clock = lsl_clock()
        self._period: float | None = None
        self._began = math.nan
        self._shift: float | None = None
        self._row_shift = self._next_row = 0
        self._next_stamp: float | None = None
        self._early: list[Marker] = []

    def begin_again(self) -> None:
        """What follows is another pass through the file."""
        self._shift, self._row_shift = None, self._next_row

    def open(self, description: StreamDescription) -> None:
        if self._period is None:
            self._period = 1 / description.rate
            self._sink.open(description)

    def write(self, block: Block) -> None:
        if self._shift is None:
            if self._next_stamp is None:
                self._began = self._next_stamp = self._clock()
            self._shift = self._next_stamp - float(block.timestamps[0])
            early, self._early = self._early, []
            for marker in early:
                self.mark(marker)
        stamps = block.timestamps + self._shift
        if not math.isinf(self._speed):
            wait = self._began + (stamps[-1] - self._began) / self._speed - self._clock()
            if wait > _SHORTEST_WAIT_SECONDS:
                self._stop.wait(wait)
        if self._stop.is_set():
            raise Stopped
        self._sink.write(replace(block, first_row=block.first_row + self._row_shift, timestamps=stamps))
        self._next_row = block.first_row + self._row_shift + len(stamps)
        self._next_stamp = float(stamps[-1]) + (self._period or 0.0)

    def mark(self, marker: Marker) -> None:
        if self._shift is None:
            self._early.append(marker)
        else:
            self._sink.mark(self._moved(marker, self._shift))

    def close(self) -> None:
        pass

    def _moved(self, marker: Marker, shift: float) -> Marker:
        label, retracts = marker.label, marker.retracts and self._moved(marker.retracts, shift)
        if retracts:
            label = re.sub(r"time=[-\d.]+$", f"time={retracts.time:.6f}", label)
        elif marker.code == EventCode.GAP:
            label = re.sub(r"row=(\d{1,20})", lambda row: f"row={int(row[1]) + self._row_shift}", label)
        return replace(marker, label=label, time=marker.time + shift, retracts=retracts)
