import io
import os
import sys
import time

import pytest
from pylsl import local_clock

from lsl_bridge.cli.keys import KeyMarkers
from lsl_bridge.markers.desk import MarkerDesk
from tests.support.live import wait_until

termios = pytest.importorskip("termios")


class Terminal:
    def __init__(self):
        self.keyboard, descriptor = os.openpty()
        self.stdin = open(descriptor, encoding="utf-8")  # noqa: SIM115
        self.markers = []
        desk = MarkerDesk(self.markers.append, {})
        self.keys = KeyMarkers(desk.mark, desk.undo)

    def type(self, text, until):
        os.write(self.keyboard, text.encode())
        wait_until(lambda: until in self.keys.prompt, f"the prompt to show {until}")


@pytest.fixture
def terminal(monkeypatch):
    terminal = Terminal()
    monkeypatch.setattr(sys, "stdin", terminal.stdin)
    with terminal.stdin:
        yield terminal
    os.close(terminal.keyboard)


@pytest.mark.parametrize(
    ("typed", "labels"),
    [
        ("12", ["1", "2"]),
        ("eyes closed 2\r", ["eyes closed 2"]),
        ("\r120\r", ["120"]),
        ("fermé\x7f\x7fmés\n", ["fermés"]),
        ("oops\x1b", []),
        ("oops\x15", []),
        ("x\x7f3", ["3"]),
        ("\r\r", []),
        ("\x1b[15~\x1b[1;5C\x1bOP\x1b[A\t", []),
        ("le\x1b[Dft\r", ["left"]),
        ("x" * 300 + "\r", ["x" * 240]),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_digits_mark_at_once_and_labels_on_enter(terminal, typed, labels):
    with terminal.keys:
        terminal.type(typed + "end\r", until="Marked end")
    assert [marker.label for marker in terminal.markers] == [*labels, "end"]


def test_a_label_is_stamped_when_its_typing_began(terminal):
    with terminal.keys:
        before = local_clock()
        terminal.type("bl", until="Label: bl_")
        began = local_clock()
        terminal.type("ink\r", until="Marked blink")
    assert before < terminal.markers[0].time < began


def test_undo_and_refusals_show_in_the_prompt(terminal):
    with terminal.keys:
        terminal.type("4\x15", until="Undid")
        terminal.type("\x15", until="Nothing to undo")
        terminal.type("BAD_gap samples=1\r", until="Not sent")
    assert [marker.code for marker in terminal.markers] == [4, 32007]


def test_the_terminal_keeps_ctrl_c_and_is_restored_after_a_failure(terminal):
    original = termios.tcgetattr(terminal.stdin)
    with pytest.raises(RuntimeError), terminal.keys:
        local_modes = termios.tcgetattr(terminal.stdin)[3]
        assert local_modes & (termios.ISIG | termios.ECHO | termios.ICANON) == termios.ISIG
        raise RuntimeError
    assert termios.tcgetattr(terminal.stdin) == original


def test_keys_pressed_before_the_run_are_not_markers(terminal):
    os.write(terminal.keyboard, b"5\n")
    time.sleep(0.05)
    with terminal.keys:
        terminal.type("6", until="Marked 6")
    assert [marker.label for marker in terminal.markers] == ["6"]


def test_input_that_is_not_a_terminal_is_left_alone(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("1\n"))
    with KeyMarkers(pytest.fail, pytest.fail) as keys:
        assert keys.prompt == ""
    assert sys.stdin.read() == "1\n"
