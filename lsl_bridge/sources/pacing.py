"""Plays saved data out from now on: in real time or faster, once or over and over."""

import contextlib
import math
import re
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from lsl_bridge.errors import Stopped
from lsl_bridge.lsl import lsl_clock
from lsl_bridge.recordings.events import splice_marker
from lsl_bridge.stream import Block, EventCode, Marker, Sink, StreamDescription

_SHORTEST_WAIT_SECONDS = 0.001
_MOST_HELD_MARKERS = 100_000


def play(
    copy: Callable[[Sink, threading.Event], None], sink: Sink, stop: threading.Event, speed: float, loop: bool
) -> None:
    """`copy` makes one pass through a file, at once and with the file's own times."""
    player = _Player(sink, stop, speed)
    with contextlib.suppress(Stopped):
        while not stop.is_set():
            copy(player, stop)
            player.close()
            if not loop:
                return


class _Player:
    """A sink that moves times and rows on, keeping their spacing at any speed. `close` ends a pass.

    Markers wait for the block that follows them, so that those of an outage come in their own time, and one that
    is dated ahead delays nothing.
    """

    def __init__(self, sink: Sink, stop: threading.Event, speed: float) -> None:
        self._sink = sink
        self._stop = stop
        self._speed = speed
        self._clock = lsl_clock()
        self._period = 0.0
        self._began = math.nan
        self._shift: float | None = None
        self._row_shift = self._next_row = 0
        self._next_stamp: float | None = None
        self._held: deque[Marker] = deque()

    def open(self, description: StreamDescription) -> None:
        if not self._period:
            self._period = 1 / description.rate
            self._sink.open(description)

    def write(self, block: Block) -> None:
        if self._shift is None:
            if self._next_stamp is None:
                self._began = self._next_stamp = self._clock()
            else:
                self._sink.mark(splice_marker(self._next_stamp, "loop"))
            self._shift = self._next_stamp - float(block.timestamps[0])
        stamps = block.timestamps + self._shift
        self._release(float(stamps[-1]))
        self._wait_for(float(stamps[-1]))
        self._sink.write(replace(block, first_row=block.first_row + self._row_shift, timestamps=stamps))
        self._next_row = block.first_row + self._row_shift + len(stamps)
        self._next_stamp = float(stamps[-1]) + self._period

    def mark(self, marker: Marker) -> None:
        self._held.append(marker)
        if len(self._held) > _MOST_HELD_MARKERS:
            self._release(self._began)

    def close(self) -> None:
        if not self._stop.is_set():
            self._release(self._began)
        self._shift, self._row_shift = None, self._next_row

    def _release(self, latest: float) -> None:
        """Pass on the held markers, each at its own time or at `latest`."""
        while self._held and self._shift is not None:
            marker = self._moved(self._held.popleft(), self._shift)
            self._wait_for(min(marker.time, latest))
            self._sink.mark(marker)

    def _wait_for(self, stamp: float) -> None:
        wait = self._began + (stamp - self._began) / self._speed - self._clock()
        if wait > _SHORTEST_WAIT_SECONDS:
            self._stop.wait(min(wait, threading.TIMEOUT_MAX))
        if self._stop.is_set():
            raise Stopped

    def _moved(self, marker: Marker, shift: float) -> Marker:
        label, retracts = marker.label, marker.retracts and self._moved(marker.retracts, shift)
        if retracts:
            label = re.sub(r"time=[-\d.]+$", f"time={retracts.time:.6f}", label)
        elif marker.code == EventCode.GAP:
            label = re.sub(r"row=(\d{1,20})", lambda row: f"row={int(row[1]) + self._row_shift}", label)
        return replace(marker, label=label, time=marker.time + shift, retracts=retracts)
