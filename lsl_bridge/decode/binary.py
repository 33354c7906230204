"""Decodes binary frames: keeps the undecided bytes, and runs the kernels on them."""

import binascii
import math

import numpy as np

from lsl_bridge.decode.base import Decoder, Run
from lsl_bridge.decode.find import BEGIN, END, EXPANSION_BYTES, RECORDS
from lsl_bridge.decode.kernels import load_kernels
from lsl_bridge.decode.messages import LineSplitter, parse_json
from lsl_bridge.decode.tables import build_tables
from lsl_bridge.decode.unpack import ACROSS, BEFORE, TICK
from lsl_bridge.profile import Profile
from lsl_bridge.profile.values import MAX_FRAME_BYTES

_SLICE_BYTES = 1 << 16  # decoded at a time, which keeps the work in the processor's cache
_UNDECIDED_BYTES = 4 * MAX_FRAME_BYTES  # the most that a frame and its successors can keep waiting
_MAX_FRAMES = 4096
_NO_SILENCE = -(1 << 62)


class BinaryDecoder(Decoder):
    def __init__(self, profile: Profile, *, aux: bool = False) -> None:
        super().__init__(profile, aux=aux)
        frame = self._frame = profile.layout
        self._whole_messages = frame.per_message or frame.format != "binary"
        self._strips = bool(frame.skip or frame.skip_by_size)
        self._keeps_others = profile.protocol is not None
        self._channels = profile.channels or 0
        self.tables = build_tables(profile, whole_messages=self._whole_messages)
        self._tables = (self.tables.layout, self.tables.values, self.tables.pool)
        self._data = np.zeros(EXPANSION_BYTES + _UNDECIDED_BYTES + _SLICE_BYTES, np.uint8)
        self._view = self._data.data
        self._start = self._end = EXPANSION_BYTES
        self._frames = np.zeros((_MAX_FRAMES, 5), np.int64)
        self._make_room(1)
        self._no_aux = np.zeros((0, 0), np.float32)
        self._kernel_bad_frames = 0
        self._arrival = self._before_silence = 0.0
        self._silence_at = _NO_SILENCE
        # Only a silence that can hide a turn of the counter matters, and only if frames could be spliced across it.
        splices = frame.halves or not self.tables.layout["trusted"][0]
        self._long_silence = self.wrap / profile.rate / 2 if self.wrap and splices else math.inf
        self._find_frames, self._unpack_frames = load_kernels()  # now, so that compiling never keeps a board waiting

    @property
    def lead_off(self) -> int:
        return int.from_bytes(self.tables.layout["lead_off"].tobytes(), "little")

    def feed(self, data: bytes, arrival: float) -> list[Run]:
        if arrival - self._arrival > self._long_silence:
            self._silence_at, self._before_silence = self._end, self._arrival
        self._arrival = arrival
        if self._strips:
            data = data[self._frame.skip_by_size.get(len(data), self._frame.skip) :]
        if self._whole_messages:
            return self._feed_message(data)
        if len(data) <= _SLICE_BYTES:
            self._append(data)
            return self._decode(False)
        runs = []
        for start in range(0, len(data), _SLICE_BYTES):
            self._append(memoryview(data)[start : start + _SLICE_BYTES])
            runs += self._decode(False)
        return runs

    def flush(self) -> list[Run]:
        runs = self._decode(True)
        self.tables.forget_stream()
        return runs

    def _feed_message(self, data: bytes) -> list[Run]:
        frame = self._frame
        cut_short = frame.size and not (frame.sync or frame.length or frame.kind) and len(data) % frame.size
        if cut_short or len(data) > _SLICE_BYTES:
            self.bad_frames += 1
            return []
        self.tables.layout["in_step"], self.tables.layout["junk"] = 1, 0
        self._append(data)
        return self._decode(True)

    def _append(self, data: bytes | memoryview) -> None:
        end = self._end + len(data)
        if end > EXPANSION_BYTES + _SLICE_BYTES:
            shift = self._start - EXPANSION_BYTES
            self._view[EXPANSION_BYTES : self._end - shift] = self._view[self._start : self._end]
            self.tables.layout["half_begin"] -= shift
            self._silence_at -= shift
            self._start, self._end, end = EXPANSION_BYTES, self._end - shift, end - shift
        self._view[self._end : end] = data
        self._end = end

    def _decode(self, final: bool) -> list[Run]:
        runs: list[Run] = []
        more = True
        while more:
            count, records, others, bad_frames, self._start, more = self._find_frames(
                self._data, self._start, self._end, final, *self._tables, self._frames
            )
            self.bad_frames += bad_frames - self._kernel_bad_frames
            self._kernel_bad_frames = bad_frames
            if count:
                runs += self._unpack(count, records)
            if others and self._keeps_others:
                self.other_frames += [
                    bytes(self._view[frame[BEGIN] : frame[END]])
                    for frame in self._frames[:count].tolist()
                    if not frame[RECORDS]
                ]
        return runs

    def _make_room(self, records: int) -> None:
        self._runs = np.empty((records, 4), np.int64)
        self._run_cells = self._runs.reshape(-1).data  # far quicker to index than an array
        self._details = np.zeros((records, 3), np.int64)

    def _unpack(self, count: int, records: int) -> list[Run]:
        if records > len(self._runs):
            self._make_room(records)
        microvolts = np.empty((records, self._channels), np.float32)
        aux = np.empty((records, self._aux_columns), np.float32) if self._aux_columns else self._no_aux
        details = self._details
        rows, run_count, any_trigger = self._unpack_frames(
            self._data,
            count,
            self._silence_at,
            *self._tables,
            self._frames,
            self._held,
            microvolts,
            aux,
            details,
            self._runs,
        )
        runs: list[Run] = []
        table = self._run_cells
        for at in range(0, 4 * run_count, 4):
            start, counter, units, side = table[at : at + 4]
            stop = table[at + 4] if at + 4 < 4 * run_count else rows
            values = microvolts if stop - start == records else microvolts[start:stop]
            run = Run(values, self._before_silence if side == BEFORE else self._arrival)
            run.spans_silence = side == ACROSS
            if any_trigger:
                run.triggers = details[start:stop, :TICK].copy()
            if self._aux_columns:
                run.aux = aux[start:stop]
            runs += self._place(run, counter, units, details[start:stop, TICK] if self._time else None)
        return runs


class EncodedLinesDecoder(BinaryDecoder):
    """Binary frames written as lines of hex or base64, bare or under a JSON key."""

    def __init__(self, profile: Profile, *, aux: bool = False) -> None:
        super().__init__(profile, aux=aux)
        self._lines = LineSplitter(profile.layout)
        self._prefix = profile.layout.line_prefix.encode()

    def feed(self, data: bytes, arrival: float) -> list[Run]:
        runs = []
        for line in self._lines.split(data):
            try:
                runs += super().feed(self._bytes_in(line), arrival)
            except (ValueError, TypeError, KeyError):
                self.bad_frames += 1
        return runs

    def flush(self) -> list[Run]:
        self._lines.clear()
        return super().flush()

    def _bytes_in(self, line: bytes | None) -> bytes:
        if line is None or not line.startswith(self._prefix):
            raise ValueError("not a line of data")
        line = line[len(self._prefix) :]
        text = parse_json(line)[self._frame.line_key] if self._frame.line_key else line.decode("ascii")
        if self._frame.format == "hex-lines":
            return bytes.fromhex(text)
        return binascii.a2b_base64(text, strict_mode=True)
