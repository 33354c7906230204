"""What a bridge draws its samples from."""

import threading
from typing import Protocol

from lsl_bridge.status import Status
from lsl_bridge.stream import Sink


class Source(Protocol):
    def run(self, sink: Sink, stop: threading.Event) -> None:
        """Open the sink and feed it until the data ends or `stop` is set. The caller closes the sink."""

    def report(self, status: Status) -> None:
        """Fill in what this source knows. Called from any thread."""


class FileSource(Source, Protocol):
    @property
    def progress(self) -> float:
        """From 0 to 1."""

    def copy(self, sink: Sink, stop: threading.Event) -> None:
        """One pass, at once and with the file's own times."""
