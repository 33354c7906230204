import math
import threading
import time

import numpy as np
import pytest
from pylsl import local_clock

from lsl_bridge.errors import UsageError
from lsl_bridge.markers.desk import MarkerDesk
from lsl_bridge.stream import EventCode, gap_marker


@pytest.fixture
def published():
    return []


@pytest.fixture
def desk(published):
    return MarkerDesk(published.append, {"target": 7, "early bird": 20001})


@pytest.mark.parametrize(
    ("given", "label", "code"),
    [
        (1, "1", 1),
        (np.int64(32000), "32000", 32000),
        (" 12 ", "12", 12),
        ("007", "007", 7),
        ("target", "target", 7),
        ("Target", "Target", 20002),
        ("0", "0", 20002),
        ("32001", "32001", 20002),
        ("-3", "-3", 20002),
        ("²", "²", 20002),
        ("<b>左 & 右</b>", "<b>左 & 右</b>", 20002),
    ],
)
def test_a_number_is_its_own_code_and_text_gets_one(desk, published, given, label, code):
    marker = desk.mark(given)
    assert (marker.label, marker.code) == (label, code)
    assert published == [marker]


def test_a_free_code_is_kept_and_avoids_those_in_use(desk):
    codes = [desk.mark(label).code for label in ("left", 20003, "right", "left")]
    assert codes == [20002, 20003, 20004, 20002]
    assert desk.assigned == {"left": 20002, "right": 20004}


def test_a_number_that_text_already_has_is_warned_of_once(desk, caplog):
    assert [desk.mark(label).code for label in ("left", 20002, 20002)] == [20002] * 3
    assert caplog.text.count("shares its code") == 1


def test_when_codes_run_out_text_is_still_published(desk, caplog):
    markers = [desk.mark(f"word {n}") for n in range(12010)]
    assert [marker.code for marker in markers] == [*range(20002, 32001), *[EventCode.OTHER_TEXT] * 11]
    assert markers[-1].label == "word 12009"
    assert len(desk.assigned) == 11999
    assert caplog.text.count("No free marker codes") == 1


def test_the_time_is_now_or_the_one_given(desk):
    before = local_clock()
    assert before <= desk.mark("now").time <= local_clock()
    assert desk.mark("then", before - 1.5).time == before - 1.5


@pytest.mark.parametrize(
    "label",
    [
        *("", " ", "x" * 241, "a\nb", "a\tb", "\x1b[2J", "a\ud800", 0, 32001, True, 1.0, None, b"a"),
        gap_marker(5.0, 0.004, row=3, samples=1).label,
        "undo left time=12.500000",
    ],
    ids=lambda label: ascii(label)[:20],
)
def test_a_bad_label_is_refused_with_a_remedy(desk, published, label):
    with pytest.raises(UsageError) as refusal:
        desk.mark(label)
    assert refusal.value.remedy
    assert not published and not desk.assigned


def test_a_time_from_another_clock_is_refused(desk, published):
    now = local_clock()
    for wrong in (time.time(), now * 1000, now + 120, now - 4000, 0, math.nan, math.inf, 10**400, "5", True):
        with pytest.raises(UsageError, match="not on the LSL clock"):
            desk.mark("left", wrong)
    assert not published and not desk.assigned


def test_only_the_last_marker_is_undone_and_only_once(desk, published):
    assert desk.undo() is None
    first, second = desk.mark("left"), desk.mark("right")
    retraction = desk.undo()
    assert desk.undo() is None
    assert published == [first, second, retraction]
    assert (retraction.label, retraction.code) == (f"undo right time={second.time:.6f}", 32007)
    assert retraction.retracts is second


def test_threads_never_give_two_labels_one_code(desk, published):
    def send(sender):
        for n in range(300):
            desk.mark(f"{sender} {n}")

    threads = [threading.Thread(target=send, args=(sender,)) for sender in "abcd"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [marker.code for marker in published] == list(range(20002, 21202))


@pytest.mark.parametrize("code", [0, 32001, "1", 1.5, True, None])
def test_a_table_given_in_python_is_checked(code):
    with pytest.raises(UsageError, match="`left` is not a whole number"):
        MarkerDesk(print, {"left": code})
