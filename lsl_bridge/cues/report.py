"""Listens to the EEG during an experiment, and reports how alpha changed."""

import time
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from lsl_bridge.analysis.alpha import SEGMENT_SECONDS, Alpha, Span, measure_alpha
from lsl_bridge.analysis.spectra import BANDS
from lsl_bridge.cues.schema import AlphaReport
from lsl_bridge.errors import BridgeError, UsageError
from lsl_bridge.stream import EventCode, Marker
from lsl_bridge.text import printable
from lsl_bridge.viewer.receiver import Receiver

_SECONDS_TO_CONNECT = 10
_SECONDS_FOR_LAST_SAMPLES = 5
_SECONDS_AROUND_BAD = 0.1


class AlphaMeter:
    def __init__(self, wanted: AlphaReport, receiver: Receiver) -> None:
        self._wanted = wanted
        self._receiver = receiver
        self._chunks: list[np.ndarray] = []  # rows of a timestamp and the wanted channels
        self._gaps: list[Span] = []
        self._poor_contact: set[str] = set()
        deadline = time.monotonic() + _SECONDS_TO_CONNECT
        while not (receiver.has_markers and (delivery := receiver.pull())):
            if time.monotonic() > deadline:
                raise BridgeError("The bridge's EEG stream was not found.", "Try `lsl-bridge doctor`.")
            time.sleep(0.02)
        self._header = header = delivery.header
        labels = [label.casefold() for label in header.labels]
        if missing := [name for name in wanted.channels if name.casefold() not in labels]:
            raise UsageError(
                f"The alpha report needs {', '.join(missing)}, but {header.name} has {', '.join(header.labels)}.",
                "Name the channels with `run --labels`, or change `alpha.channels` in the cue file.",
            )
        self._columns = [labels.index(name.casefold()) for name in wanted.channels]
        self._note(delivery.markers)

    def listen(self) -> None:
        """Call at least every few seconds."""
        delivery = self._receiver.pull()
        if delivery and delivery.header == self._header:
            self._note(delivery.markers)
            if len(delivery.timestamps):
                self._chunks.append(np.column_stack([delivery.timestamps, delivery.microvolts[:, self._columns]]))

    def report(self, onsets: Sequence[Marker]) -> str:
        """A table. Each onset lasts until the next; the last one marks the end."""
        deadline = time.monotonic() + _SECONDS_FOR_LAST_SAMPLES
        while not (self._chunks and self._chunks[-1][-1, 0] >= onsets[-1].time) and time.monotonic() < deadline:
            time.sleep(0.02)
            self.listen()
        closed, opened = (self._measure(label, onsets) for label in (self._wanted.closed, self._wanted.open))
        low, high = BANDS["alpha"]
        lines = [
            f"Alpha ({low:g}-{high:g} Hz, RMS) from {closed.seconds:.0f} s closed and {opened.seconds:.0f} s open",
            f"{'Channel':8}{'Closed':>11}{'Open':>11}{'Change':>9}{'Peak':>10}",
        ]
        for index, column in enumerate(self._columns):
            label, after, before = self._header.labels[column], closed.rms[index], opened.rms[index]
            if not min(before, after) > 1e-3 or np.isnan(before + after):
                lines.append(f"{printable(label):8}  no signal")
                continue
            figures = f"{after:8.1f} uV{before:8.1f} uV{after / before - 1:+9.0%}{closed.peak[index]:7.1f} Hz"
            lines.append(f"{printable(label):8}{figures}{'  poor contact' * (label in self._poor_contact)}")
        return "\n".join(lines)

    def _note(self, markers: list[Marker]) -> None:
        for marker in markers:
            if marker.duration:
                self._gaps.append((marker.time, marker.time + marker.duration))
            elif marker.label.startswith("BAD_"):  # such as the step where a replayed file starts again
                self._gaps.append((marker.time - _SECONDS_AROUND_BAD, marker.time + _SECONDS_AROUND_BAD))
            elif marker.code in (EventCode.LEAD_OFF, EventCode.RAILED):
                self._poor_contact.add(marker.label.partition(" ")[2])

    def _measure(self, label: str, onsets: Sequence[Marker]) -> Alpha:
        spans = [(onset.time, after.time) for onset, after in pairwise(onsets) if onset.label == label]
        rows = np.concatenate(self._chunks or [np.empty((0, 1))])
        # Samples that never reached this process, as across a restart of the bridge, have no marker.
        jumps = np.flatnonzero(np.diff(rows[:, 0]) > 2 / self._header.rate)
        gaps = [*self._gaps, *((rows[row, 0], rows[row + 1, 0]) for row in jumps)]
        if alpha := measure_alpha(rows[:, 1:], rows[:, 0], self._header.rate, spans, gaps):
            return alpha
        raise BridgeError(
            f"Alpha cannot be reported: no `{label}` cue had {SEGMENT_SECONDS:g} s of unbroken signal.",
            "Use longer cues, and check that the board is streaming.",
        )
