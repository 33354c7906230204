import contextlib
import time
import tracemalloc
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pylsl import local_clock

from lsl_bridge.errors import UsageError
from lsl_bridge.markers.desk import MarkerDesk
from lsl_bridge.markers.lines import Line, LineReader, Misbehaved, parse_marker
from tests.markers.fuzzing import PIECES, assert_valid, mutant


def read(*chunks):
    """Each line's text, or None for one that is refused."""
    reader, texts = LineReader(), []
    try:
        for chunk in chunks:
            texts.extend(None if line.fault else line.text for line in reader.feed(chunk, 1.0))
        texts.extend(None if line.fault else line.text for line in reader.finish())
    except Misbehaved:
        texts.append(Misbehaved)
    return texts


@pytest.mark.parametrize(
    ("data", "texts"),
    [
        (b"a\nb\r\nc\rd", ["a", "b", "c", "d"]),
        (b"\n\n  a b \t\n \n", ["a b"]),
        (b"\xef\xbb\xbfa\n", ["a"]),
        (b"a\0", ["a"]),
        ("fermés\n".encode(), ["fermés"]),
        ("fermés\nb\n".encode("cp1252"), [None, "b"]),
        ("left\r\n".encode("utf-16"), [None]),
        ("left\r\n7\r\n".encode("utf-16-le"), [None, "7"]),
        (b"a" * 1024 + b"\n", ["a" * 1024]),
        (b"a" * 1025 + b"\nb\n", [None, "b"]),
        (b"a" * 9000 + b"\nb\n", [None, "b"]),
        (b"POST / HTTP/1.1\r\nHost: a\r\n\r\nleft\n", [Misbehaved]),
        (b"GET /" + b"a" * 2000 + b" HTTP/1.1\r\nHost: a\r\n", [Misbehaved]),
        (b"\x01\n" * 5 + b"a\n", [None] * 4 + [Misbehaved]),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_lines_are_read_whole_or_byte_by_byte(data, texts):
    assert read(data) == texts
    assert read(*(data[n : n + 1] for n in range(len(data)))) == texts


@given(st.lists(st.sampled_from(PIECES), max_size=30).map(b"".join), st.integers(1, 1500))
def test_the_split_makes_no_difference(data, size):
    assert read(*(data[n : n + size] for n in range(0, len(data), size))) == read(data)


def test_lines_that_arrive_together_get_rising_times():
    times = [line.arrival for line in LineReader().feed(b"a\nb\nc\n", 50.0)]
    assert times[0] == 50.0
    assert all(0 < later - earlier < 2e-6 for earlier, later in pairwise(times))


def test_the_stated_rate_and_burst_pass_and_more_does_not():
    reader = LineReader()
    assert len(list(reader.feed(b"a\n" * 2000, 10.0))) == 2000
    for second in range(11, 20):
        assert len(list(reader.feed(b"a\r\n" * 500, second))) == 500
    with pytest.raises(Misbehaved, match="500 lines a second"):
        list(reader.feed(b"a\n" * 501, 20.0))


def test_a_line_may_give_its_own_time():
    assert parse_marker(Line("12.5 left hand", 3.0)) == ("12.5 left hand", 3.0)
    assert parse_marker(Line("lsl-bridge:at 12.5  left hand", 3.0)) == ("left hand", 12.5)


@pytest.mark.parametrize("text", ["lsl-bridge:at 12,5 left", "lsl-bridge:at 12.5", "lsl-bridge:undo 1 2"])
def test_a_wrong_command_is_not_taken_for_a_label(text):
    with pytest.raises(UsageError, match="lsl-bridge:at SECONDS LABEL"):
        parse_marker(Line(text, 3.0))


def fuzz(senders):
    """Feed malformed lines through to a desk, and count the markers and refusals."""
    counts, desk = {"markers": 0, "refusals": 0}, MarkerDesk(assert_valid, {})
    for number in range(senders):
        reader = LineReader()
        with contextlib.suppress(Misbehaved):
            for chunk in mutant(number):
                for line in reader.feed(chunk, local_clock()):
                    try:
                        desk.mark(*parse_marker(line))
                        counts["markers"] += 1
                    except UsageError:
                        counts["refusals"] += 1
    return counts


def test_fuzzed_lines_give_valid_markers_or_refusals_in_little_time_and_memory():
    started = time.process_time()
    tracemalloc.start()
    try:
        counts = fuzz(senders=100)
        endless = LineReader()
        with pytest.raises(Misbehaved):
            for _ in range(10_000):
                list(endless.feed(b"x" * 16384, 1.0))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert min(counts.values()) > 100
    assert peak < 2e6
    assert time.process_time() - started < 20
