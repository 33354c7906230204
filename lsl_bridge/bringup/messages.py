"""Judges the lines and JSON messages of a text format one at a time, and says why one is rejected."""

import base64
from collections.abc import Iterator
from typing import Any

from lsl_bridge.bringup.specimen import Specimen
from lsl_bridge.bringup.verdicts import Judge, Verdict
from lsl_bridge.decode import Run, make_decoder
from lsl_bridge.decode.messages import LineSplitter, PrefixSplitter, parse_json
from lsl_bridge.profile import Profile
from lsl_bridge.profile.frame import Frame


class _Fault(Exception):
    """Its arguments are a verdict's `fault` and `detail`."""


def whole_messages(specimen: Specimen, frame: Frame) -> Iterator[bytes]:
    for piece in specimen.pieces:
        yield piece[frame.skip_by_size.get(len(piece), frame.skip) :]


def _split(specimen: Specimen, frame: Frame) -> Iterator[tuple[int, bytes | None]]:
    """Numbered from 1."""
    splitter = PrefixSplitter(frame) if frame.length and frame.is_text else LineSplitter(frame)
    return enumerate((text for piece in whole_messages(specimen, frame) for text in splitter.split(piece)), 1)


def _body(text: bytes | None, frame: Frame) -> bytes:
    if text is None and frame.length and frame.is_text:
        raise _Fault("wrong length", "the length does not end with one JSON object, or it is over `max_size`")
    if text is None:
        raise _Fault("too long", "the line is over `max_size`")
    if not text.startswith(frame.line_prefix.encode()):
        raise _Fault("no prefix", f"it does not begin with `{frame.line_prefix}`")
    return text[len(frame.line_prefix.encode()) :]


def _json(text: bytes) -> Any:
    try:
        return parse_json(text)
    except ValueError as error:
        raise _Fault("broken JSON", str(error)) from None


def _at_key(message: Any, key: str | None) -> Any:
    try:
        for part in (key or "").split("."):
            message = message[part]
    except (LookupError, TypeError):
        raise _Fault("missing key", f"it has no `{key}`") from None
    return message


def encoded_lines(specimen: Specimen, profile: Profile) -> Iterator[Verdict]:
    """Binary frames written in hex or base64. `at` is the line's number."""
    frame, judge = profile.layout, Judge(profile)
    for number, line in _split(specimen, frame):
        try:
            body = _body(line, frame)
            text = _at_key(_json(body), frame.line_key) if frame.line_key else body.decode("ascii")
            data = bytes.fromhex(text) if frame.format == "hex-lines" else base64.b64decode(text, validate=True)
        except _Fault as fault:
            yield Verdict(number, line or b"", 0, *fault.args)
        except (ValueError, TypeError):
            encoding = frame.format.removesuffix("-lines")
            yield Verdict(number, line or b"", 0, f"not {encoding}", f"it has characters that {encoding} has not")
        else:
            for verdict in judge.verdicts(data):
                yield Verdict(number, verdict.data, verdict.samples, verdict.fault, verdict.detail)


def decimal_messages(specimen: Specimen, profile: Profile) -> Iterator[tuple[Verdict, list[Run], Profile]]:
    """CSV or JSON. `at` is the message's number, and the profile has the channels that the data showed."""
    frame = profile.layout
    as_lines = frame.model_copy(update={"length": None, "skip": 0, "skip_by_size": {}, "max_size": 1 << 20})
    decoder = make_decoder(profile.model_copy(update={"frame": as_lines}), aux=True)
    for number, text in _split(specimen, frame):
        runs: list[Run] = []
        try:
            body = _body(text, frame)
            if not (runs := decoder.feed(frame.line_prefix.encode() + body.replace(b"\n", b" ") + b"\n", 0.0)):
                (_fault_in_json if frame.format == "json" else _fault_in_csv)(body, decoder.profile)
            verdict = Verdict(number, body, sum(len(run.microvolts) for run in runs))
        except _Fault as fault:
            verdict = Verdict(number, text or b"", 0, *fault.args)
        yield verdict, runs, decoder.profile


def _fault_in_json(text: bytes, profile: Profile) -> None:
    frame, message = profile.layout, _json(text)
    table = _at_key(message, frame.samples.key)
    for value in (frame.counter, frame.time, frame.status):
        if value:
            _at_key(message, value.key)
    if isinstance(table, list) and table:
        rows = table if isinstance(table[0], list) else [table]
        sizes = {len(row) for row in rows if isinstance(row, list)} - {profile.channels or len(rows[0])}
        if sizes:
            raise _Fault("wrong length", f"a row has {min(sizes)} values, not {profile.channels or len(rows[0])}")
    raise _Fault("not a number", "a value is not a finite number, or a list has not one for each row")


def _fault_in_csv(text: bytes, profile: Profile) -> None:
    frame = profile.layout
    cells = text.decode("latin-1").split(None if frame.separator == " " else frame.separator)
    whole = [value.at or 0 for value in (frame.counter, frame.time) if value] + [
        *(frame.status.at if frame.status else ())
    ]
    others = [(field.at or 0) + index for field in frame.fields for index in range(len(field.name))]
    for column in sorted({*frame.samples.positions(profile.channels or 0, text=True), *whole, *others}):
        try:
            (int if column in whole else float)(cells[column])
        except IndexError:
            raise _Fault("too few columns", f"it has {len(cells)}, and the profile reads column {column}") from None
        except ValueError:
            raise _Fault("not a number", f"column {column} is `{cells[column][:20]}`") from None
    raise _Fault("unlike the others", f"it has {len(cells)} columns, unlike the lines before; or a value is not finite")
