"""Shows one frame field by field."""

import struct
from collections.abc import Iterator

from lsl_bridge.bringup.verdicts import Verdict, integer_in, place_of, spaced
from lsl_bridge.profile import Profile
from lsl_bridge.profile.frame import Condition, ExtraField, PlacedValue, Value

_BYTES_IN_A_ROW = 8

Field = tuple[slice, str, str]
"""Its bytes, its name and its meaning."""


def field_rows(profile: Profile, verdict: Verdict) -> list[str]:
    """Every byte is in some row, but for the checksum of a frame that has been expanded."""
    data, samples = verdict.data, verdict.samples
    fields = [field for field in _fields(profile, data, samples) if 0 <= field[0].start < field[0].stop <= len(data)]
    named = {at for place, _, _ in fields for at in range(place.start, place.stop)}
    at = 0
    while at < len(data):
        stop = next((end for end in range(at, at + _BYTES_IN_A_ROW) if end in named), at + _BYTES_IN_A_ROW)
        fields += [(slice(at, min(stop, len(data))), "", "")] * (stop > at)
        at = max(stop, at + 1)
    fields = [field for field in fields if not (verdict.is_expanded and field[1] == "checksum")]
    fields.sort(key=lambda field: field[0].start)
    widths = max(len(spaced(data[place])) for place, _, _ in fields), max(len(name) for _, name, _ in fields)
    return [
        f"{place.start:>6}  {spaced(data[place]):<{widths[0]}}  {name:<{widths[1]}}  {meaning}".rstrip()
        for place, name, meaning in fields
    ]


def _number(data: bytes, value: Value) -> float:
    if not value.type.startswith("f") or len(data) != value.size:
        return integer_in(data, value)
    number: float = struct.unpack((">" if value.type.endswith("be") else "<") + "fd"[value.size == 8], data)[0]
    return number


def _fields(profile: Profile, data: bytes, samples: int) -> Iterator[Field]:
    frame = profile.layout
    records = [frame.records.at + index * frame.records.size if frame.records else 0 for index in range(samples)]

    def places(value: Value, offset: int = 0) -> list[slice]:
        in_each = isinstance(value, PlacedValue) and value.per == "sample"
        return [place_of(value, data, record + offset) for record in (records if in_each else [0])]

    yield slice(0, len(frame.sync)), "sync", ""
    yield slice(len(data) - len(b"".join(frame.all_footers[:1])), len(data)), "footer", ""
    for name in ("length", "kind", "checksum", "counter", "time"):
        value = getattr(frame, name)
        for place in places(value) if value else ():
            number = integer_in(data[place], value)
            seconds = f" = {number * value.tick:.6f} s" if name == "time" else ""
            yield place, name, f"0x{number:X}" if name == "checksum" else f"{number}{seconds}"
    for field in frame.fields:
        if field.mode in (None, profile.mode) and all(_holds(test, data) for test in field.when):
            for index, name in enumerate(field.name):
                for place in places(field, index * field.size):
                    yield place, name, _reading(data[place], field)
    for record in records:
        yield from _sample(profile, data, record)


def _reading(data: bytes, field: ExtraField) -> str:
    return f"{_number(data, field) * field.scale + field.offset:g} {field.unit}".removesuffix(" none")


def _holds(test: Condition, data: bytes) -> bool:
    number = integer_in(data[place_of(test, data)], test)
    number = number % test.modulo if test.modulo else number
    return (not test.is_in or number in test.is_in) and number not in test.is_not


def _sample(profile: Profile, data: bytes, record: int) -> Iterator[Field]:
    frame, labels = profile.layout, profile.channel_labels
    count = len(labels) // (2 if frame.halves else 1)
    firsts = [0]
    if frame.halves and frame.counter:
        firsts = [0, count][:: 1 if frame.halves.first == "lower" else -1]
        if frame.halves.counter == "alternates":
            firsts = [firsts[integer_in(data[place_of(frame.counter, data)], frame.counter) % 2]]

    def place(at: int, size: int) -> slice:
        start = record + at % len(data)
        return slice(start, start + size)

    for channel, at in enumerate(frame.samples.positions(count)):
        number = _number(data[place(at, frame.samples.size)], frame.samples)
        microvolts = (number - frame.samples.zero) * profile.microvolts_per_wire_unit[firsts[0] + channel]
        name = " or ".join(labels[first + channel] for first in firsts)
        yield place(at, frame.samples.size), name, f"{number:>10.10g} = {microvolts:>12.2f} µV"
    for at in frame.status.at if frame.status else ():
        word = int.from_bytes(data[place(at, 3)])
        off = [str(bit + 1) for bit in range(8) if (word >> 12 | word >> 4) >> bit & 1]
        meaning = f"off at inputs {', '.join(off)}" if off else "no lead off"
        yield place(at, 3), "status", meaning if word >> 20 == 0xC else "wrong: a status word begins with C"
    for at in frame.lead_off_at:
        yield place(at, 1), "lead-off", ""
