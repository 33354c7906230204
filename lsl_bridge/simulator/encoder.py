"""Writes the frames that a profile declares: the plain inverse of the decoder, with none of its code."""

import base64
import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import orjson
from numpy.typing import ArrayLike, NDArray

from lsl_bridge.profile.frame import Counter, ExtraField, Frame, PlacedValue, Value
from lsl_bridge.simulator.checksums import checksums
from lsl_bridge.simulator.converter import Integers
from lsl_bridge.simulator.wire import Octets, big_endian, little_endian, rows_of

_STATUS_WORD = Value.model_validate({"type": "u24be"})
_BYTE = Value.model_validate({})


@dataclass
class Readings:
    """Consecutive samples, as the numbers that go on the wire. Every array has a row for each sample."""

    first: int
    values: NDArray[Any]
    status: Integers
    """A word for each 8 channels."""
    ticks: Integers
    extras: list[tuple[ExtraField, NDArray[Any]]] = field(default_factory=list)
    """With a column for each of the field's names."""


def encode(frame: Frame, readings: Readings, per_frame: int) -> list[bytes]:
    """One message for each `per_frame` samples, or two for each sample that goes in halves."""
    if frame.format == "csv":
        messages = _csv_lines(frame, readings)
    elif frame.format == "json":
        messages = _json_messages(frame, readings, per_frame)
    else:
        messages = [_wrapped(frame, data) for data in _binary_frames(frame, readings, per_frame)]
    return [bytes(_prefix_size(frame, len(message))) + message for message in messages]


def _prefix_size(frame: Frame, size: int) -> int:
    return next((skip for total, skip in frame.skip_by_size.items() if total - skip == size), frame.skip)


def _counters(counter: Counter, readings: Readings, per_frame: int, text: bool = False) -> Integers:
    steps = readings.first + np.arange(len(readings.values))
    if counter.per == "frame" and counter.numbers == "frames":
        steps //= per_frame
    unbounded = text and counter.type == "u8" and not counter.bits
    modulus = counter.modulus or 2 ** min(62, 62 if unbounded else counter.width)
    numbers: Integers = (counter.start % modulus + steps * counter.step) % modulus
    return numbers


def _put(table: Octets, at: int, value: Value, numbers: ArrayLike) -> None:
    """Set one value in each row, and leave the other bits of its bytes alone."""
    at %= table.shape[1]
    place, numbers = table[:, at : at + value.size], np.broadcast_to(numbers, len(table))
    in_order = big_endian if value.type.endswith("be") else little_endian
    if value.type.startswith("f"):
        place[:] = in_order(numbers.astype(f"f{value.size}").view(f"u{value.size}"), value.size)
    elif value.width == 8 * value.size:
        place[:] = in_order(numbers, value.size)
    else:
        mask = in_order([2**value.width - 1 << value.shift], value.size)
        place[:] = place & ~mask | in_order(numbers.astype(np.uint64) << np.uint64(value.shift), value.size) & mask


def _in_halves(frame: Frame, readings: Readings) -> tuple[Readings, Integers]:
    """Each half as a sample of its own, and the halves' counters."""
    assert frame.halves and frame.counter
    rows, channels = readings.values.shape
    order = [0, 1] if frame.halves.first == "lower" else [1, 0]
    chips = -(-channels // 16)
    status = np.stack([readings.status[:, :chips], readings.status[:, -chips:]], axis=1)
    halves = Readings(
        2 * readings.first,
        readings.values.reshape(rows, 2, -1)[:, order].reshape(2 * rows, -1),
        status[:, order].reshape(2 * rows, -1),
        readings.ticks.repeat(2),
        [(extra, numbers.repeat(2, axis=0)) for extra, numbers in readings.extras],
    )
    if frame.halves.counter == "shared":
        return halves, _counters(frame.counter, readings, 1).repeat(2)
    return halves, _counters(frame.counter.model_copy(update={"start": frame.counter.start // 2 * 2}), halves, 1)


def _binary_frames(frame: Frame, readings: Readings, per_frame: int) -> list[bytes]:
    counters = _counters(frame.counter, readings, per_frame) if frame.counter else None
    if frame.halves:
        readings, counters = _in_halves(frame, readings)
    records = frame.records
    size = frame.size or (records.at + per_frame * records.size + records.trailer if records else 0)
    table = np.zeros((len(readings.values) // per_frame, size), np.uint8)

    def put_in_records(at: int, value: Value, numbers: NDArray[Any]) -> None:
        for index in range(per_frame):
            start = records.at + index * records.size if records else 0
            _put(table, start + at, value, numbers[index::per_frame])

    def place(value: PlacedValue, numbers: NDArray[Any], offset: int = 0) -> None:
        if value.per == "sample":
            put_in_records((value.at or 0) + offset, value, numbers)
        else:
            _put(table, (value.at or 0) + offset, value, numbers[::per_frame])

    for chip, at in enumerate(frame.status.at if frame.status else ()):
        put_in_records(at, _STATUS_WORD, readings.status[:, chip])
    for index, at in enumerate(frame.lead_off_at[: 2 * readings.status.shape[1]]):
        put_in_records(at, _BYTE, readings.status[:, index // 2] >> (4 if index % 2 else 12))
    for extra, numbers in readings.extras:
        for index in range(len(extra.name)):
            place(extra, numbers[:, index], index * extra.size)
    if frame.kind:
        _put(table, frame.kind.at or 0, frame.kind, frame.kind.samples[0])
    for channel, at in enumerate(frame.samples.positions(readings.values.shape[1])):
        put_in_records(at, frame.samples, readings.values[:, channel])
    if frame.counter and counters is not None:
        place(frame.counter, counters)
    if frame.time:
        place(frame.time, readings.ticks)
    if frame.length:
        _put(table, frame.length.at or 0, frame.length, size - frame.length.add)
    footer = frame.all_footers[0] if frame.all_footers else b""
    table[:, : len(frame.sync)] = list(frame.sync)
    table[:, size - len(footer) :] = list(footer)
    if checksum := frame.checksum:
        covered = table[:, checksum.start : checksum.at if checksum.end is None else checksum.end]
        _put(table, checksum.at or 0, checksum, checksums(checksum, rows_of(covered)))
    return rows_of(table)


def _wrapped(frame: Frame, data: bytes) -> bytes:
    if frame.format == "binary":
        return data
    text = data.hex() if frame.format == "hex-lines" else base64.b64encode(data).decode()
    line = json.dumps({frame.line_key: text}) if frame.line_key else text
    return f"{frame.line_prefix}{line}\n".encode()


def _text_values(frame: Frame, readings: Readings, per_frame: int) -> list[tuple[PlacedValue, NDArray[Any]]]:
    """Everything but the samples and their status, with a column for each number."""
    values: list[tuple[PlacedValue, NDArray[Any]]] = list(readings.extras)
    if frame.counter:
        values.append((frame.counter, _counters(frame.counter, readings, per_frame, text=True)[:, None]))
    if frame.time:
        values.append((frame.time, readings.ticks[:, None] % 2 ** min(62, frame.time.width)))
    return [(value, numbers << value.shift if value.shift else numbers) for value, numbers in values]


def _csv_lines(frame: Frame, readings: Readings) -> list[bytes]:
    places = frame.samples.positions(readings.values.shape[1], text=True)
    columns = dict(zip(frame.status.at if frame.status else (), readings.status.T, strict=False))
    for value, numbers in _text_values(frame, readings, 1):
        for at, column in enumerate(numbers.T, value.at or 0):
            columns[at] = columns.get(at, 0) | column if value.shift or value.bits else column
    columns |= dict(zip(places, readings.values.T, strict=True))
    unused = np.zeros(len(readings.values), int)
    order = [*range(max(columns) + 1), *range(min(0, *columns), 0)]
    rows = zip(*(columns.get(at, unused).tolist() for at in order), strict=True)
    return [f"{frame.line_prefix}{frame.separator.join(map(str, row))}\n".encode() for row in rows]


def _json_messages(frame: Frame, readings: Readings, per_frame: int) -> list[bytes]:
    order = [number - 1 for number in frame.samples.order]
    tables = [(frame.samples.key, readings.values[:, order] if order else readings.values, True)]
    if frame.status:
        tables.append((frame.status.key, readings.status, True))
    for value, numbers in _text_values(frame, readings, per_frame):
        tables.append((value.key, numbers if numbers.shape[1] > 1 else numbers[:, 0], value.per == "sample"))

    messages = []
    for first in range(0, len(readings.values), per_frame):
        message: dict[str, Any] = {}
        for key, table, for_each_sample in tables:
            *outer, last = (key or "").split(".")
            inner = message
            for part in outer:
                inner = inner.setdefault(part, {})
            rows = table[first : first + per_frame] if for_each_sample and per_frame > 1 else table[first]
            inner[last] = rows.tolist()
        messages.append(_delimited(frame, frame.line_prefix.encode() + orjson.dumps(message)))
    return messages


def _delimited(frame: Frame, text: bytes) -> bytes:
    if not frame.length:
        return text + b"\n"
    prefix = np.zeros((1, frame.length.size), np.uint8)
    _put(prefix, 0, frame.length, frame.length.size + len(text) - frame.length.add)
    return prefix.tobytes() + text
