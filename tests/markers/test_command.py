"""One run of the real command on a terminal, with markers from every input that docs/markers.md shows."""

import contextlib
import csv
import json
import os
import socket
import subprocess
import sys
import threading
from types import SimpleNamespace

import mne
import pytest
from click.testing import CliRunner
from pylsl import local_clock

from lsl_bridge.cli import main
from tests.consumers.pages import arguments_of, marker_address, snippets
from tests.markers.streams import MarkerStreams
from tests.support.labrecorder import load_streams
from tests.support.live import COMMAND, PATIENCE, cli, unique_name, wait_until

termios = pytest.importorskip("termios")

AS_FOREGROUND_JOB = "import os, sys; os.login_tty(os.dup(0)); os.execv(sys.argv[1], sys.argv[1:])"
AWKWARD = '=<b>&"左|,[/red]'
KEPT = [("3", 3), ("blink", 20001), ("target", 2), (AWKWARD, 20002), ("target", 2)]


@contextlib.contextmanager
def on_terminal(folder, *arguments):
    keyboard, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (40, 120))
    screen = bytearray()

    def watch():
        with contextlib.suppress(OSError):
            while data := os.read(keyboard, 65536):
                screen.extend(data)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    command = [sys.executable, "-c", AS_FOREGROUND_JOB, *COMMAND, *arguments]
    with subprocess.Popen(command, stdin=terminal, cwd=folder, env=os.environ | {"TERM": "xterm"}) as process:
        try:
            yield process, keyboard, screen
        finally:
            process.kill()
            os.close(terminal)
            watcher.join(PATIENCE)
            os.close(keyboard)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, name = tmp_path_factory.mktemp("markers"), unique_name()
    (folder / "codes.yaml").write_text(*snippets("markers.md", "yaml"))
    options = f"--name {name} --marker-port 0 --codes codes.yaml --summary summary.json"
    options += " --record run.xdf --record run.bdf --record run.csv"
    over_udp, with_client = snippets("markers.md", "python")
    with on_terminal(folder, "run", "sim", *options.split()) as (process, keyboard, screen):
        streams, address = MarkerStreams(name), marker_address(name)
        wait_until(lambda: b"Ctrl-U" in screen, "the panel to offer keys")
        spans = []

        @contextlib.contextmanager
        def sending(count):
            began = local_clock()
            yield
            streams.wait_for(len(spans) + count)
            spans.extend([(began, local_clock())] * count)

        with sending(4):
            os.write(keyboard, b"3blink\r4\x15")
        with sending(2):
            said = [cli(*arguments_of(line)) for line in snippets("markers.md", "sh")[0].splitlines()]
        with sending(1):
            exec(over_udp.replace("5005", str(address[1])), {})
        with sending(1), socket.create_connection(address) as connection:
            connection.sendall(b"x" * 2000 + b"\n" + AWKWARD.encode() + b"\n")
        with sending(3):
            exec(with_client, {})
        nothing_left = CliRunner().invoke(main, ["mark", "--undo", "--port", str(address[1])])
        os.write(keyboard, b"\x03")
        assert process.wait(PATIENCE) == 0, screen.decode()
        local_modes = termios.tcgetattr(keyboard)[3]
    markers = streams.wait_for(len(spans))
    return SimpleNamespace(**locals())


def test_every_input_reaches_both_streams_with_one_stamp(run):
    def retraction(index):
        return f"undo {run.markers[index].label} time={run.markers[index].time:.6f}", 32007

    assert [(marker.label, marker.code) for marker in run.markers] == [
        *(("3", 3), ("blink", 20001), ("4", 4), retraction(2)),
        *(("eyes closed", 10), retraction(4)),
        *(("target", 2), (AWKWARD, 20002)),
        *(("target", 2), ("12", 12), retraction(9)),
    ]
    for marker, (began, seen) in zip(run.markers, run.spans, strict=True):
        assert began - 1e-4 < marker.time < seen


def test_mark_says_what_it_did(run):
    assert [(result.returncode, result.stdout, result.stderr) for result in run.said] == [
        (0, f"{action} eyes closed (code 10) at {run.markers[4].time:.6f}\n", "") for action in ("Marked", "Undid")
    ]
    assert run.nothing_left.exit_code == 1
    assert "no marker to undo" in run.nothing_left.stderr


def test_the_terminal_shows_a_refusal_and_gets_its_echo_back(run):
    assert b"1024" in run.screen
    assert b"Traceback" not in run.screen
    assert run.local_modes & termios.ECHO and run.local_modes & termios.ICANON


def test_xdf_and_the_summary_hold_the_assigned_codes(run):
    streams = load_streams(run.folder / "run.xdf")
    labels, codes = streams[f"{run.name}-markers"], streams[f"{run.name}-codes"]
    assert labels["time_series"] == [[marker.label] for marker in run.markers]
    assert list(codes["time_series"][:, 0]) == [marker.code for marker in run.markers]
    assert list(labels["time_stamps"]) == list(codes["time_stamps"]) == [marker.time for marker in run.markers]
    summary = json.loads((run.folder / "summary.json").read_text())
    assert summary["marker_codes"] == {"blink": 20001, AWKWARD: 20002}


def test_bdf_leaves_out_undone_markers_and_their_retractions(run):
    notes = list(mne.io.read_raw_bdf(run.folder / "run.bdf").annotations.description)
    assert [note for note in notes if not note.startswith(("code ", "BAD_padding"))] == [label for label, _ in KEPT]
    assert "code 20001 = blink" in notes


def test_csv_leaves_out_undone_markers_and_their_retractions(run):
    with open(run.folder / "run.csv", encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["marker"]]
    assert [int(code) for row in rows for code in row["marker_code"].split("|")] == [code for _, code in KEPT]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "LABEL or --undo"),
        (["a", "--undo"], "LABEL or --undo"),
        (["a", "--name", "b", "--port", "1"], "--name or --port"),
        (["a", "--port", "abc"], "not a marker port"),
        (["x" * 241], "241 characters"),
    ],
)
def test_a_wrong_call_of_mark_is_named(arguments, cause):
    result = CliRunner().invoke(main, ["mark", *arguments])
    assert result.exit_code == 2
    assert cause in result.stderr
