"""`lsl-bridge convert`."""

import itertools
import os

import numpy as np
import pytest
from click.testing import CliRunner

from lsl_bridge.cli import main
from lsl_bridge.convert import convert
from lsl_bridge.errors import BridgeError
from tests.recordings.helpers import FORMATS, STEP, Session, annotations, capture, load, read_bdf, replay
from tests.support.needs import data_file


def run(*arguments, **options):
    return CliRunner().invoke(main, ["convert", *map(str, arguments)], catch_exceptions=False, **options)


@pytest.mark.parametrize(("source", "target"), list(itertools.permutations(FORMATS, 2)))
def test_each_format_becomes_each_other_exactly(tmp_path, source, target):
    session, shares = Session(600), []
    items = [*session.blocks(0, 100), *session.gap(100, 103), *session.blocks(103), session.marker(400, "left", 20007)]
    convert(session.write(tmp_path / f"a.{source}", items), tmp_path / f"b.{target}", on_progress=shares.append)
    loaded = load(tmp_path / f"b.{target}")
    assert np.array_equal(loaded.values(), session.microvolts[np.r_[0:100, 103:600]])
    assert (loaded.gaps, loaded.events, loaded.markers[-1].code) == ([(100, 3)], [("left", 400)], 20007)
    assert shares == sorted(shares) and shares[-1] == 1


def test_a_capture_keeps_its_own_times(tmp_path):
    live = capture(tmp_path / "a.cap", "ref16-ble", 1)
    convert(tmp_path / "a.cap", tmp_path / "a.xdf")
    again = replay(tmp_path / "a.xdf")
    assert np.array_equal(again.stamps, live.stamps) and np.array_equal(again.values, live.values)


def test_a_real_recording_keeps_its_counts_in_bdf(tmp_path):
    source = data_file("cyton_gui_exact_counts.txt")
    assert run(source, tmp_path / "a.bdf").stdout.endswith("a.bdf: 2,841 samples at 250 Hz, 0 lost in 0 gaps\n")
    counts = np.rint(np.loadtxt(source, delimiter=",", skiprows=5, usecols=range(1, 9)) / STEP)
    raw = read_bdf(tmp_path / "a.bdf")
    np.testing.assert_allclose(raw.get_data(units="uV").T[:2841] / STEP, counts, rtol=0, atol=0.03)


def test_a_late_large_value_is_not_clipped(tmp_path):
    values = np.r_[np.sin(np.arange(2000)), 3e7]
    np.savetxt(tmp_path / "a.csv", values, header="Cz", comments="")
    convert(tmp_path / "a.csv", tmp_path / "a.bdf", rate=250)
    raw = read_bdf(tmp_path / "a.bdf")
    assert raw.get_data(units="uV")[0, 2000] == pytest.approx(3e7, abs=2) and not annotations(raw)


def test_the_progress_bar_is_shown_only_on_a_terminal(tmp_path):
    source = Session(500).write(tmp_path / "a.xdf")
    assert not run(source, tmp_path / "a.csv", env={"TTY_COMPATIBLE": "0"}).stderr
    shown = run(source, tmp_path / "a.bdf", env={"TTY_COMPATIBLE": "1", "TERM": "xterm"}).stderr
    assert "Converting" in shown and "100%" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.xdf", "old.csv"], "already exists"),
        (["a.xdf", "a.xdf", "--overwrite"], "is the file that is being read"),
        (["a.xdf", "a.edf"], ".xdf, .bdf or .csv"),
        (["none.xdf", "old.csv", "--overwrite"], "Cannot read none.xdf"),
        ([".", "b.csv"], "Cannot read ."),
        (["bad.csv", "old.csv", "--overwrite", "--rate", "250"], "Line 9002 of bad.csv"),
    ],
)
def test_a_failure_leaves_the_disk_as_it_was(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    Session(10).write(tmp_path / "a.xdf")
    (tmp_path / "old.csv").write_text("precious")
    (tmp_path / "bad.csv").write_text("O1,O2\n" + "1.5,2.5\n" * 9000 + "1.5,x\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = run(*arguments)
    assert result.exit_code == 2 and message in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_interruption_leaves_no_file(tmp_path):
    def interrupt(share):
        raise BridgeError("Interrupted.")

    with pytest.raises(BridgeError, match="Interrupted"):
        convert(Session(500).write(tmp_path / "a.xdf"), tmp_path / "a.csv", on_progress=interrupt)
    assert os.listdir(tmp_path) == ["a.xdf"]
