"""Seeded, malformed marker lines."""

import random

from pylsl import local_clock

from lsl_bridge.stream import EventCode
from lsl_bridge.text import is_printable

PIECES = [
    *(b"\n", b"\n", b"\r\n", b"\r", b" ", b"\t", b"\0", b"\xff", b"\xc3", b"\xef\xbb\xbf", b"\x1b[2J"),
    *(b"lsl-bridge:", b"lsl-bridge:at ", b"nan ", b"1e999 ", b"-1 ", b"32000", b"9" * 200, b"x" * 600),
    *(b"left", "右é".encode(), "\u2028".encode(), b"undo a time=1", b"GET / HTTP/1.1", b"GET /"),
    *(b"lsl-bridge:undo", b"lsl-bridge:hello", b"BAD_gap samples=", b" time=", b"0", "²٣\xa0\x85\uffff".encode()),
    *(b"\xed\xa0\x80", b"\x16\x03", b"%s%d{0}", b"<a>&"),
]


def mutant(number):
    """The bytes of one sender, in the pieces that it sends them in."""
    chance = random.Random(number)
    sound = [b"left\n", b"7\r\n", b"lsl-bridge:undo\n", b"lsl-bridge:at %018.6f late\n" % local_clock()]
    chunks = []
    for _ in range(10):
        data = bytearray().join(chance.choices(PIECES + 3 * sound, k=chance.randrange(6)))
        for _ in range(chance.choice((0, 0, 1, 3))):
            at = chance.randint(0, len(data))
            data[at : at + chance.randrange(2)] = chance.randbytes(chance.randrange(2))
        chunks.append(bytes(data * chance.choices((1, 30, 3000), (300, 10, 1))[0])[:60_000])
    return chunks


def assert_valid(marker):
    assert is_printable(marker.label) and 0 < marker.time < local_clock() + 61
    if marker.retracts:
        assert marker.code == EventCode.UNDO
    else:
        assert 0 < len(marker.label) <= 240 and not marker.label.startswith("BAD_gap samples=")
        assert 1 <= marker.code <= 32000 or marker.code == EventCode.OTHER_TEXT
