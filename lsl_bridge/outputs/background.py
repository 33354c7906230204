"""Runs a sink on a thread of its own. What overflows its queue is declared to it as a gap."""

import time

from lsl_bridge.outputs.worker import Worker
from lsl_bridge.stream import Block, Marker, Sink, StreamDescription, gap_marker

_ROOM_TO_RESUME_BYTES = 1 << 20
_ROOM_FOR_MARKERS_BYTES = 16 << 20


class BackgroundSink:
    """With `may_wait`, a full queue holds the source back instead: right for a file that is read at full speed."""

    def __init__(self, sink: Sink, name: str, *, pause: float = 0.0, may_wait: bool = False) -> None:
        self.worker = Worker(name, sink.close, pause=pause)
        self._sink = sink
        self._may_wait = may_wait
        self._first_dropped: Block | None = None

    def open(self, description: StreamDescription) -> None:
        self.worker.put(self._sink.open, description)

    def write(self, block: Block) -> None:
        worker, size = self.worker, block.microvolts.nbytes + block.timestamps.nbytes
        while self._may_wait and not worker.has_room(_ROOM_TO_RESUME_BYTES):
            time.sleep(0.01)
        if not self._may_wait and not worker.has_room(size + _ROOM_TO_RESUME_BYTES * bool(self._first_dropped)):
            if not self._first_dropped:
                self._first_dropped = block
                worker.complain(f"{worker.name} cannot keep up, and misses samples from row {block.first_row} on.")
            return
        if dropped := self._first_dropped:
            start, rows = float(dropped.timestamps[0]), block.first_row - dropped.first_row
            seconds = float(block.timestamps[0]) - start
            self.mark(gap_marker(start, seconds, row=dropped.first_row, samples=rows, notes=("unfilled",)))
            self._first_dropped = None
        worker.put(self._sink.write, block, size)

    def mark(self, marker: Marker) -> None:
        if self.worker.has_room(-_ROOM_FOR_MARKERS_BYTES):
            self.worker.put(self._sink.mark, marker)
        elif not self.worker.has_failed:
            self.worker.has_failed = True
            self.worker.complain(f"{self.worker.name} has been stuck for too long, and is given up.")

    def close(self) -> None:
        self.worker.close()
