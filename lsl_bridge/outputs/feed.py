"""Hands blocks to a user's own loop, without letting it stall the bridge."""

import logging
import threading
from collections import deque
from collections.abc import Iterator

from lsl_bridge.stream import Block, Marker, StreamDescription

log = logging.getLogger(__name__)

_BYTES_PER_BLOCK = 500  # Python's own objects


class BlockFeed:
    """An iterator of blocks that ends with the run. A reader that falls behind misses the oldest."""

    def __init__(self, max_bytes: int = 64 << 20) -> None:
        self.samples_dropped = 0
        self._max_bytes = max_bytes
        self._bytes = 0
        self._blocks: deque[Block] = deque()
        self._changed = threading.Condition()
        self._ended = False

    def __iter__(self) -> Iterator[Block]:
        return self

    def __next__(self) -> Block:
        with self._changed:
            while not self._blocks:
                if self._ended:
                    raise StopIteration
                self._changed.wait(0.2)  # on Windows, Ctrl-C cannot end a wait without a timeout
            return self._take()

    def open(self, description: StreamDescription) -> None:
        pass

    def write(self, block: Block) -> None:
        with self._changed:
            self._blocks.append(block)
            self._bytes += block.microvolts.nbytes + _BYTES_PER_BLOCK
            while self._bytes > self._max_bytes and len(self._blocks) > 1:
                if not self.samples_dropped:
                    log.warning("A reader of blocks() cannot keep up. It misses samples where first_row jumps.")
                self.samples_dropped += len(self._take().timestamps)
            self._changed.notify()

    def mark(self, marker: Marker) -> None:
        pass

    def close(self) -> None:
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def _take(self) -> Block:
        block = self._blocks.popleft()
        self._bytes -= block.microvolts.nbytes + _BYTES_PER_BLOCK
        return block
