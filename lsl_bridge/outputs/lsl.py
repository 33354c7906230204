"""Publishes blocks and markers on LSL."""

import contextlib
import ctypes
import os
import sys
import time
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from lsl_bridge.errors import BridgeError
from lsl_bridge.lsl import load_pylsl
from lsl_bridge.outputs.metadata import StreamHeader, aux_header, marker_headers, signal_header
from lsl_bridge.stream import Block, Marker, StreamDescription, fill_limit_seconds

_MOST_BUFFER_SECONDS = 360
_BUFFER_BYTES = 32 << 20
_BYTES_PER_SAMPLE = 48  # liblsl's own, beside the values
_FAST_RATE = 1000  # Hz; from here on, blocks are long
_LINGER_SECONDS = 0.7  # liblsl has no flush, and LabRecorder reads every 0.5 s


def _copy_xml(source: Element, target: Any) -> None:
    for child in source:
        if len(child) or child.text is None:
            _copy_xml(child, target.append_child(child.tag))
        else:
            target.append_child_value(child.tag, child.text)


@contextlib.contextmanager
def _patient_threads() -> Iterator[None]:
    """Threads started within this do not preempt others when they wake.

    Otherwise Linux may switch to liblsl's sender and back for every sample of a block, which doubles the cost.
    """
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
                stack.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
        yield


class _Outlet:
    def __init__(self, header: StreamHeader) -> None:
        pylsl = load_pylsl()
        info = pylsl.StreamInfo(
            header.name, header.type, header.channel_count, header.rate, header.format, header.source_id
        )
        _copy_xml(header.desc, info.desc())
        seconds = _BUFFER_BYTES // max(1, header.rate * (4 * header.channel_count + _BYTES_PER_SAMPLE))
        # liblsl drops the oldest samples of a consumer that falls further behind, so this exceeds the longest fill.
        seconds = max(fill_limit_seconds(header.rate) + 1, min(seconds, _MOST_BUFFER_SECONDS))
        try:
            with _patient_threads() if header.rate >= _FAST_RATE else contextlib.nullcontext():
                self.outlet = pylsl.StreamOutlet(info, 0, seconds)
        except RuntimeError:
            raise BridgeError(
                f"liblsl cannot create the stream {header.name}.",
                "Close some LSL programs or raise PortRange in lsl_api.cfg; `lsl-bridge doctor` checks the rest.",
            ) from None
        self._channels = header.channel_count

    def push(self, values: NDArray[np.float32], stamps: NDArray[np.float64]) -> None:
        """As `push_chunk`, which would copy the stamps one by one, in Python."""
        data, times = values.tobytes(), stamps.tobytes()
        if 2 * len(data) != len(times) * self._channels or len(times) != 8 * len(stamps):
            raise ValueError(f"{values.shape} values of {values.dtype} do not match {len(stamps)} stamps")
        self.outlet.do_push_chunk_n(self.outlet.obj, data, ctypes.c_ulong(len(data) // 4), times, 1)


class SignalOutlet:
    """One float32 stream. Markers are not its concern."""

    def __init__(self) -> None:
        self._outlets: list[_Outlet] = []
        self._last_push = 0.0

    @property
    def has_consumers(self) -> bool:
        return any(each.outlet.have_consumers() for each in self._outlets)

    def open(self, description: StreamDescription) -> None:
        self._outlets = [_Outlet(signal_header(description))]

    def write(self, block: Block) -> None:
        self._outlets[0].push(block.microvolts, block.timestamps)
        self._last_push = time.monotonic()

    def mark(self, marker: Marker) -> None:
        pass

    def close(self) -> None:
        if self.has_consumers:
            time.sleep(max(0.0, self._last_push + _LINGER_SECONDS - time.monotonic()))
        self._outlets = []


class LslOutput(SignalOutlet):
    """The signal, both marker streams and, if it has channels, the aux stream."""

    @property
    def has_marker_consumers(self) -> bool:
        return any(each.outlet.have_consumers() for each in self._outlets[1:3])

    def open(self, description: StreamDescription) -> None:
        # The signal comes last, so that whoever finds it can find the others too.
        headers = [
            *marker_headers(description),
            *([aux_header(description)] if description.aux_channels else []),
        ]
        others = [_Outlet(header) for header in headers]
        self._outlets = [_Outlet(signal_header(description)), *others]

    def write(self, block: Block) -> None:
        super().write(block)
        if block.aux is not None and len(self._outlets) > 3:
            self._outlets[3].push(block.aux, block.timestamps)

    def mark(self, marker: Marker) -> None:
        self._outlets[1].outlet.push_sample([marker.label], marker.time)
        self._outlets[2].outlet.push_sample([int(marker.code)], marker.time)
        self._last_push = time.monotonic()
