"""docs/new-board.md, from its hex dump to a LabRecorder file."""

import contextlib
import os
import re
import sys
import time

import numpy as np
import pytest

from lsl_bridge.bringup.hexdump import read_hex_dump
from tests.bringup.home_made import counts, frame
from tests.bringup.support import profiles
from tests.consumers.pages import arguments_of, repeating, snippets
from tests.support.labrecorder import labrecorder, load_streams
from tests.support.live import running, wait_until

PAGE = "new-board.md"
PROBE, INSPECT, RUN = map(arguments_of, snippets(PAGE, "sh"))
DRAFT, EDITED = snippets(PAGE, "yaml")
[DUMP], [INSPECTED] = snippets(PAGE, "hexdump"), snippets(PAGE, "text")


def test_the_dump_is_the_boards_and_the_page_shows_what_the_commands_give(tmp_path, monkeypatch):
    assert read_hex_dump(DUMP) in b"".join(map(frame, range(17)))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dump.txt").write_text(DUMP)
    assert profiles(*PROBE[1:]).exit_code == 0
    assert (tmp_path / "my-board.yaml").read_text() == DRAFT
    (tmp_path / "my-board.yaml").write_text(EDITED)
    assert profiles(*INSPECT[1:]).stdout == INSPECTED


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_labrecorder_gets_the_boards_microvolts_and_its_button(tmp_path):
    import tty

    (tmp_path / "my-board.yaml").write_text(EDITED)
    board, port = os.openpty()
    tty.setraw(port)
    os.set_blocking(board, False)
    sent, began = [], time.monotonic()

    def send():
        due = range(len(sent), int(250 * (time.monotonic() - began)))
        sent.extend(map(counts, due))
        with contextlib.suppress(BlockingIOError):  # while the port is not read
            os.write(board, b"".join(map(frame, due)))

    arguments = [os.ttyname(port) if word == "/dev/ttyUSB0" else word for word in RUN]
    with (
        open(board, "wb"),
        open(port, "rb"),
        repeating(send, 0.02),
        running(*arguments, cwd=tmp_path),
        labrecorder(tmp_path / "session.xdf", "my-board", "my-board-markers"),
    ):
        enough = len(sent) + 110
        wait_until(lambda: len(sent) > enough, "a press of the button")
    eeg, markers = map(load_streams(tmp_path / "session.xdf").get, ("my-board", "my-board-markers"))
    recorded = np.rint(eeg["time_series"] / (4.5e6 / 12 / (2**23 - 1))).astype(int).tolist()
    said = [label for (label,) in markers["time_series"]]
    filled = sum(map(int, re.findall(r"BAD_gap samples=(\d+)", " ".join(said))))  # only on a very busy machine
    assert len(set(map(tuple, recorded)) & set(map(tuple, sent))) >= max(100, len(recorded) - filled)
    labels = [channel["label"][0] for channel in eeg["info"]["desc"][0]["channels"][0]["channel"]]
    assert labels == ["Fp1", "Fp2", "O1", "O2"]
    assert "1" in said
