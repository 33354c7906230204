import inspect
import threading

import mne
import numpy as np
import pytest

import lsl_bridge
from lsl_bridge import Bridge, LinkError, UsageError
from lsl_bridge.simulator import SimulatedTransport
from lsl_bridge.stream import EventCode
from tests.consumers.pages import snippets
from tests.support.live import wait_until
from tests.support.needs import PROJECT
from tests.support.outcome import Outcome
from tests.support.virtual import VirtualLink, run_virtual


def test_the_manuals_examples(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for snippet in snippets("api.md", "python"):
        exec(snippet, {})
    *blocks, lost, received = capsys.readouterr().out.splitlines()
    assert ", 16) False" in blocks[0]
    assert (lost, int(received) > 0) == ("0", True)
    assert "start" in mne.read_annotations(tmp_path / "subject-01.bdf").description


def test_the_manual_names_the_whole_interface():
    page = (PROJECT / "docs" / "api.md").read_text(encoding="utf-8")
    members = [name for name in vars(Bridge) if not name.startswith("_")]
    names = [*members, *list(inspect.signature(Bridge).parameters)[2:], *lsl_bridge.__all__]
    assert [name for name in names if f"`{name}" not in page] == []
    assert all(getattr(lsl_bridge, name) for name in lsl_bridge.__all__)


def test_a_sink_gets_every_sample_and_no_thread_is_left():
    link, sink, before = SimulatedTransport("cyton"), Outcome(), set(threading.enumerate())
    with Bridge(link, "cyton", sinks=[sink]) as bridge:
        wait_until(lambda: len(sink.blocks) > 5)
    assert sink.is_closed
    assert len(sink.values) == bridge.status().samples_received
    np.testing.assert_allclose(sink.values, link.truth.microvolts(sink.rows), rtol=1e-7)
    wait_until(lambda: set(threading.enumerate()) <= before, "the threads to end")
    with pytest.raises(UsageError, match="already been started"):
        bridge.start()


def test_a_failed_start_raises_and_leaves_no_file(tmp_path):
    bridge = Bridge(tmp_path / "no-such-port", record=tmp_path / "a.bdf", capture=tmp_path / "a.lslcap")
    with pytest.raises(LinkError) as failure:
        bridge.start()
    assert failure.value.cause and failure.value.remedy
    assert not bridge.running
    assert not list(tmp_path.glob("*.bdf"))


def test_lead_off_and_railed_channels_are_reported_once_and_so_is_their_return():
    link = VirtualLink(lsl_bridge.load_profile().override(lead_off="dc"), 6, loose=["O1"], railed=["C3"])
    link.board.change(link.now + 3, loose=[])
    outcome = run_virtual(link)
    assert outcome.labels == ["railed C3", "lead_off O1", "contact_restored O1"]
    assert [marker.code for marker in outcome.markers] == [32005, 32004, EventCode.CONTACT_RESTORED]
    assert {each.label: each.contact for each in outcome.status.channels if each.contact != "ok"} == {"C3": "railed"}


def test_a_reference_board_stops_promptly_with_every_sample_it_converted():
    link = VirtualLink("ref16-ble", 3, loss=0.05)
    outcome = run_virtual(link)
    assert (outcome.status.samples_received, outcome.status.samples_lost) == (link.board.truth.length, 0)
    assert link.now - link.end < 0.5
