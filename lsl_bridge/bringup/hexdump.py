"""Reads hex dumps as tools and terminals print them."""

import re
from itertools import pairwise

from lsl_bridge.errors import UsageError
from lsl_bridge.text import detect_encoding, printable

_OFFSET = re.compile(r"\s*(?:0x)?([0-9a-f]{4,16})(:?)(?=\s|$)", re.IGNORECASE)
_GROUP = re.compile(r"\s+((?:[0-9a-f]{2})+)(?=\s|$)", re.IGNORECASE)
_PLAIN_WORD = re.compile(r"(?:0x)?([0-9a-f]|(?:[0-9a-f]{2})+)", re.IGNORECASE)
_SEPARATORS = re.compile(r"[\s,;:\"'{}\[\]-]+|\\x")
_MAX_BYTES_PER_LINE = 256
_MAX_REPEATED_BYTES = 1 << 22


def as_text(content: bytes) -> str | None:
    """None for binary data. A dump's column of characters may hold a few that are not ASCII."""
    text = content.decode(detect_encoding(content), "replace")
    start = text[:20_000]
    plain = len(re.findall(r"[\t\n\r -~]", start))
    return text if start and plain > 0.8 * len(start) and "\0" not in start else None


def read_hex_dump(text: str) -> bytes | None:
    """None if the text is something else. Raises `UsageError` for a dump with a line that cannot be read."""
    lines = [(number, line) for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1) if line.strip()]
    return _with_offsets(lines) or _plain(lines)


def _plain(lines: list[tuple[int, str]]) -> bytes | None:
    """Only bytes, but for any heading, and for what a logger puts in front: `(0x)` or `12:00:00.000 ->`."""
    rows = [(number, line, _words_as_bytes(re.split(r"\(0x\)|->", line)[-1])) for number, line in lines]
    readable = [index for index, (_, _, row) in enumerate(rows) if row]
    if len(readable) < len(rows) / 2 or not any(re.search("[a-fA-F]", rows[index][1]) for index in readable):
        return None
    for number, line, row in rows[readable[0] : readable[-1]]:
        if row is None:
            raise _unreadable(number, line)
    return b"".join(row for _, _, row in rows if row)


def _words_as_bytes(line: str) -> bytes | None:
    words = [_PLAIN_WORD.fullmatch(word) for word in _SEPARATORS.split(line.removesuffix(" received")) if word]
    return bytes.fromhex("".join(word[1].zfill(2) for word in words if word)) if all(words) else None


def _with_offsets(lines: list[tuple[int, str]]) -> bytes | None:
    """The offsets give the bytes in a line, so a column of characters is never taken for bytes."""
    marked = [(number, line, match) for number, line in lines if (match := _OFFSET.match(line))]
    if len(marked) < 2 or not (shape := _shape(marked[0][2], marked[1][2])):
        return None
    radix, per_line, last_column = shape
    first = marked[0][2]
    # Without options, hexdump and od -x print 16-bit words, low byte last.
    in_words = not first[2] and len(first[1]) == 7 and len(_groups(first, last_column)[0]) == 4
    starred = {later for (_, line), (later, _) in pairwise(lines) if line.strip() == "*"}
    data, row = bytearray(), b""
    for index, (number, line, match) in enumerate(marked):
        missing = _in_radix(match[1], radix) - int(first[1], radix) - len(data)
        if number in starred and row and 0 < missing <= _MAX_REPEATED_BYTES - len(data):
            data += row * (missing // len(row))
        elif missing == -1 and in_words and index == len(marked) - 1:
            del data[-1]  # padding
        elif missing:
            raise _unreadable(number, line)
        groups = [bytes.fromhex(group) for group in _groups(match, last_column)]
        row = b"".join(group[::-1] if in_words else group for group in groups)[:per_line]
        data += row
    return bytes(data)


def _shape(first: re.Match[str], second: re.Match[str]) -> tuple[int, int, int] | None:
    """The offsets' radix, the bytes in a line, and the column at which those end."""
    for radix in (16, 8, 10):
        per_line = _in_radix(second[1], radix) - _in_radix(first[1], radix)
        at, size = first.end(), 0
        while size < per_line <= _MAX_BYTES_PER_LINE and (group := _GROUP.match(first.string, at)):
            at, size = group.end(), size + len(group[1]) // 2
        if size == per_line > 0 and _in_radix(first[1], radix) >= 0:
            return radix, per_line, at
    return None


def _in_radix(digits: str, radix: int) -> int:
    try:
        return int(digits, radix)
    except ValueError:
        return -(1 << 70)


def _groups(offset: re.Match[str], last_column: int) -> list[str]:
    groups, at = [], offset.end()
    while (group := _GROUP.match(offset.string, at)) and group.end() <= last_column:
        groups.append(group[1])
        at = group.end()
    return groups


def _unreadable(number: int, line: str) -> UsageError:
    return UsageError(
        f"Line {number} of the hex dump does not continue the lines before it: {printable(line.strip()[:60])}",
        "Keep one unbroken dump in the file, or give the raw bytes.",
    )
