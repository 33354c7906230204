"""Refuses frame layouts that contradict themselves: fields that overlap, or lie outside the frame."""

from collections.abc import Iterator
from dataclasses import dataclass

from lsl_bridge.profile.frame import Frame, PlacedValue, Value
from lsl_bridge.profile.values import MAX_FRAME_BYTES
from lsl_bridge.yamlfile import Invalid

_MAX_VALUES_PER_FRAME = 100_000
_MAX_EXTRA_VALUES = 128


@dataclass(frozen=True)
class _Span:
    key: str
    at: int
    size: int
    in_record: bool = False
    mask: int = -1
    """The bits that it uses, so that fields may share bytes."""
    exclusive: bool = True


def check_layout(frame: Frame, channels: int | None) -> None:
    """Raise `Invalid`, with a key relative to the profile. `channels` is None if the data will tell."""
    try:
        wire_channels = channels and (channels // 2 if frame.halves else channels)
        _check_keys(frame, channels)
        _check_channel_lists(frame, wire_channels)
        if not frame.is_text:
            assert wire_channels
            _check_size(frame, wire_channels)
            _check_spans(frame, list(_spans(frame, wire_channels)))
    except Invalid as problem:
        raise Invalid(".".join(map(str, ("frame", *problem.path))), str(problem)) from None


def _values(frame: Frame) -> Iterator[tuple[str, Value]]:
    for key in ("length", "kind", "checksum", "counter", "time"):
        if value := getattr(frame, key):
            yield key, value
    for index, field in enumerate(frame.fields):
        yield f"fields.{index}", field
        for number, condition in enumerate(field.when):
            yield f"fields.{index}.when.{number}", condition


def _check_keys(frame: Frame, channels: int | None) -> None:
    for key, value in (*_values(frame), ("samples", frame.samples)):
        wanted = "key" if frame.format == "json" and key != "length" else "at"
        if getattr(value, wanted) is None and not (key == "samples" and frame.samples.offsets and wanted == "at"):
            raise Invalid(key, f"Say where this is: add `{wanted}`.")
        if value.type.startswith("f") and key != "samples" and not key.startswith("fields"):
            raise Invalid(f"{key}.type", "This must be a whole number. Use a type such as u32le.")
    if channels is None and frame.format != "json":
        raise Invalid("format", "Only JSON can tell the number of channels. Give `channels` as a number.")
    if frame.footer and frame.footers:
        raise Invalid("footers", "Give `footer` or `footers`, not both.")
    if len({len(footer) for footer in frame.footers}) > 1 or b"" in frame.footers:
        raise Invalid("footers", "Alternative footers must have the same length. Even them out.")
    if frame.loss_from == "time" and not frame.time:
        raise Invalid("loss_from", "There is no device time to go by. Add `time`.")
    if frame.halves and (not frame.counter or frame.records or frame.is_text or (channels or 0) % 2):
        raise Invalid("halves", "Halves need binary frames of one record, a counter and an even number of channels.")
    if frame.halves and frame.counter and (frame.counter.step > 1 or (frame.counter.modulus or 0) % 2):
        raise Invalid("halves", "Halves need a counter with a step of 1 and an even modulus.")
    if frame.counter and not (frame.counter.modulus or 2**frame.counter.width) // frame.counter.step >= 4:
        raise Invalid("counter", "It wraps too soon to show loss. Check `type` and `step`, or remove it.")
    if frame.format == "json" and frame.length and frame.length.at != 0:
        raise Invalid("length.at", "A JSON message's length must come first. Use `at: 0`.")
    if sum(len(field.name) for field in frame.fields) > _MAX_EXTRA_VALUES:
        raise Invalid("fields", f"A profile has at most {_MAX_EXTRA_VALUES} extra values. Remove some.")
    if frame.is_text:
        for key in ("size", "sync", "footer", "footers", "checksum", "kind", "records", "lead_off_at"):
            if getattr(frame, key):
                raise Invalid(key, f"This has no meaning in {frame.format}. Remove it.")
        if any(field.when for field in frame.fields):
            raise Invalid("fields", f"`when` has no meaning in {frame.format}. Remove it.")


def _check_channel_lists(frame: Frame, channels: int | None) -> None:
    samples = frame.samples
    if samples.offsets and len(samples.offsets) != channels:
        raise Invalid("samples.offsets", f"Give one offset for each of the frame's {channels} channels.")
    if samples.order and sorted(samples.order) != list(range(1, (channels or 0) + 1)):
        raise Invalid("samples.order", f"List each channel number from 1 to {channels} once.")
    if frame.status and len(frame.status.at) > ((channels or 0) + 7) // 8:
        raise Invalid("status.at", "Give at most one status word for each 8 channels.")


def _check_size(frame: Frame, channels: int) -> None:
    records = frame.records
    if not frame.smallest_size:
        raise Invalid("size", "Give the frame's `size` in bytes, or `records` if that varies.")
    if max(frame.smallest_size, frame.max_size or 0) > MAX_FRAME_BYTES:
        raise Invalid(
            "max_size" if frame.max_size else "records",
            f"A binary frame has at most {MAX_FRAME_BYTES} bytes.",
        )
    if frame.max_size and frame.max_size < frame.smallest_size:
        raise Invalid("max_size", f"A frame has at least {frame.smallest_size} bytes. Raise this.")
    if not (frame.size or frame.length or frame.per_message or frame.format != "binary"):
        raise Invalid("size", "Nothing shows where a frame ends. Add `size`, `length` or `per_message: true`.")
    for key, value in (("length", frame.length), ("kind", frame.kind and frame.kind.sizes and frame.kind)):
        if value and (value.at or 0) < 0:
            raise Invalid(f"{key}.at", "The end is not known yet when this is read. Count from the start.")
    if not records:
        return
    room = frame.smallest_size - records.at - records.trailer
    if room < records.size * (records.count or 1) or (not records.count and room % records.size):
        raise Invalid(
            "records",
            f"The frame leaves {room} bytes for records of {records.size}. Check `size` and `trailer`.",
        )
    if room // records.size * channels > _MAX_VALUES_PER_FRAME:
        raise Invalid("records", f"A frame holds at most {_MAX_VALUES_PER_FRAME} values. Check `size`.")
    counter = frame.counter
    if counter and counter.per == "frame" and counter.numbers == "samples" and counter.step != 1:
        raise Invalid("counter.step", "A counter that numbers samples rises by 1 for each. Remove `step`.")


def _mask(value: Value) -> int:
    """The value's bits, with the first byte on the wire lowest."""
    bits = (2**value.width - 1) << value.shift
    return int.from_bytes(bits.to_bytes(value.size, "big" if value.type.endswith("be") else "little"), "little")


def _spans(frame: Frame, channels: int) -> Iterator[_Span]:
    if frame.sync:
        yield _Span("sync", 0, len(frame.sync))
    if frame.all_footers:
        size = len(frame.all_footers[0])
        yield _Span("footers" if frame.footers else "footer", -size, size)
    for at in frame.samples.positions(channels):
        yield _Span("samples", at, frame.samples.size, True, _mask(frame.samples))
    for at in frame.status.at if frame.status else ():
        yield _Span("status", at, 3, True, 0xF0FFFF)  # its GPIO bits may serve as a trigger
    for at in frame.lead_off_at:
        yield _Span("lead_off_at", at, 1, True)
    for key, value in _values(frame):
        in_record = isinstance(value, PlacedValue) and value.per == "sample"
        # Tests, and fields that only some frames or modes have, rightly share bytes with others.
        shares = key == "kind" or ".when." in key or getattr(value, "when", None) or getattr(value, "mode", None)
        for index in range(len(getattr(value, "name", "1"))):
            at = (value.at or 0) + index * value.size
            yield _Span(key, at, value.size, in_record, _mask(value), not shares)


def _check_spans(frame: Frame, spans: list[_Span]) -> None:
    size, records = frame.smallest_size, frame.records
    varies = bool(records and not records.count and not frame.size)
    count = frame.records_in(size)
    owners: dict[int, list[tuple[str, int]]] = {}
    for span in spans:
        starts = [span.at if span.at >= 0 else size + span.at]
        if records and span.in_record:
            if span.at < 0 or (varies and span.at + span.size > records.size):
                raise Invalid(span.key, f"It lies outside the {records.size}-byte record. Correct `at` or the size.")
            starts = [records.at + index * records.size + span.at for index in range(count)]
        elif records and varies and (span.at + span.size > records.at if span.at >= 0 else -span.at > records.trailer):
            raise Invalid(span.key, "It lies among the records. Past them, use a negative `at` and `records.trailer`.")
        if starts[0] < 0 or starts[-1] + span.size > size:
            raise Invalid(span.key, f"It reaches outside the {size}-byte frame. Correct `at`, `size` or `channels`.")
        for start in starts if span.exclusive else ():
            _claim(owners, span, start)
    if checksum := frame.checksum:
        at = checksum.at or 0
        edges = (checksum.start, at if checksum.end is None else checksum.end, at)
        start, end, at = (edge if edge >= 0 else size + edge for edge in edges)
        if not 0 <= start < end <= size or (start < at + checksum.size and at < end):
            raise Invalid("checksum", "It must cover bytes of the frame other than its own. Correct `start` and `end`.")


def _claim(owners: dict[int, list[tuple[str, int]]], span: _Span, start: int) -> None:
    for index in range(span.size):
        mask = span.mask >> 8 * index & 0xFF
        users = owners.setdefault(start + index, [])
        for key, used in users:
            if used & mask:
                raise Invalid(span.key, f"It overlaps `{key}` at byte {start + index}. Correct the offsets or types.")
        users.append((span.key, mask))
