import numpy as np
import pytest

from lsl_bridge.cues.plan import load_plan
from lsl_bridge.cues.report import AlphaMeter
from lsl_bridge.errors import BridgeError, UsageError
from lsl_bridge.stream import Channel
from lsl_bridge.viewer.receiver import Delivery, Header, read_marker
from tests.consumers.pages import snippets
from tests.support.needs import data_file

WANTED = load_plan("eyes-open-closed").alpha


class Recorded:
    """Delivers as a Receiver does: nothing at first, then all."""

    has_markers = True

    def __init__(self, labels, values, markers=()):
        header, times = Header("EEG", 125, tuple(map(Channel, labels))), np.arange(len(values)) / 125
        self._deliveries = [Delivery(header, values, times, list(markers)), Delivery(header, values[:0], times[:0])]

    def pull(self):
        return self._deliveries.pop() if self._deliveries else None


def onsets(*times):
    return [read_marker(("eyes_closed", "eyes_open")[n % 2], time) for n, time in enumerate(times)]


def test_the_example_reports_a_real_recording_as_published_and_as_documented():
    path = data_file("daisy_eyes_closed_open.csv")
    table, labels = np.loadtxt(path, delimiter=",", skiprows=1), path.read_text().partition("\n")[0].split(",")
    changes = (np.flatnonzero(np.diff(table[:, -1])) + 1) / 125
    report = AlphaMeter(WANTED, Recorded(labels, table)).report(onsets(*changes, changes[-1] + 5))
    rows = {words[0]: [float(words[n]) for n in (1, 3, 6)] for words in map(str.split, report.splitlines()[2:])}
    assert rows["O1"] == pytest.approx([7.0, 5.1, 11.0], rel=0.1)
    assert rows["O2"] == pytest.approx([8.0, 5.5, 10.5], rel=0.1)
    assert snippets("cues.md", "text") == [report + "\n"]


def test_bad_electrodes_are_named():
    values = np.random.default_rng(0).normal(size=(1000, 2)) * [0, 5]
    report = AlphaMeter(WANTED, Recorded(["o1", "O2"], values, [read_marker("lead_off O2", 1)])).report(onsets(0, 3, 6))
    assert report.splitlines()[2].split() == ["o1", "no", "signal"]
    assert report.endswith("poor contact")


def test_the_step_at_a_splice_is_left_out():
    values = np.tile(np.sqrt(2) * 5 * np.sin(2 * np.pi * 10 * np.arange(1300) / 125)[:, None], 2)
    values[375:] += 3000
    meter = AlphaMeter(WANTED, Recorded(["O1", "O2"], values, [read_marker("BAD_splice loop", 3)]))
    assert meter.report(onsets(0, 6, 10)).splitlines()[2].split()[:5] == ["O1", "5.0", "uV", "5.0", "uV"]


def test_a_block_that_was_lost_gives_no_figure():
    gap = read_marker("BAD_gap samples=250 seconds=2.000000 row=125", 1)
    meter = AlphaMeter(WANTED, Recorded(["O1", "O2"], np.ones((1000, 2)), [gap]))
    with pytest.raises(BridgeError, match="no `eyes_closed` cue had 2 s"):
        meter.report(onsets(0, 3, 6))


def test_missing_channels_are_refused_before_the_experiment():
    with pytest.raises(UsageError, match="needs O2, but EEG has O1, Cz"):
        AlphaMeter(WANTED, Recorded(["O1", "Cz"], np.ones((1, 2))))
