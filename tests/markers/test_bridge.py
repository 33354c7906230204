"""Markers through a running bridge, as real inlets get them."""

import contextlib
import socket
import time

import numpy as np
import pytest
from pylsl import local_clock

from lsl_bridge.bridge import Bridge
from lsl_bridge.errors import BridgeError, UsageError
from lsl_bridge.markers.client import MarkerClient
from lsl_bridge.profile import load_profile
from lsl_bridge.simulator import SimulatedTransport
from lsl_bridge.stream import EventCode
from tests.markers.streams import MarkerStreams
from tests.support.live import Listener, unique_name, wait_until

TRIGGER_BOARDS = [("ref16-ble", None), ("cyton", "digital"), ("cyton", "marker"), ("cyton-daisy", "digital")]


@pytest.fixture(scope="module")
def boards():
    """Bridges side by side, so that their waits overlap."""
    with contextlib.ExitStack() as stack:
        started = {}
        for board, mode in TRIGGER_BOARDS:
            profile = load_profile(board).override(mode=mode)
            link = SimulatedTransport(profile, ppm=-3100, bursts="ble")
            bridge = Bridge(link, profile, name=unique_name())
            bridge.begin()
            stack.callback(bridge.stop)
            started[board, mode] = link, bridge
        wait_until(lambda: all(bridge.description for _, bridge in started.values()))
        yield started
        for _, bridge in started.values():
            bridge.request_stop()


@pytest.mark.parametrize("board", TRIGGER_BOARDS, ids=str)
def test_a_trigger_has_exactly_its_samples_stamp(boards, board):
    link, bridge = boards[board]
    eeg, streams = Listener(bridge.description.name), MarkerStreams(bridge.description.name)
    wait_until(eeg.pull)
    codes, times = [1, 2, 4, 8, 16, 21, 21, 31], local_clock() + 0.2 + 0.0413 * np.arange(8)
    for code, at in zip(codes, times, strict=True):
        link.board.trigger(code, at, seconds=0.02)
    markers = streams.wait_for(len(codes))
    assert [(marker.label, marker.code) for marker in markers] == [(str(code), code) for code in codes]
    wait_until(lambda: eeg.pull() and eeg.stamps[-1] >= markers[-1].time)
    rows = [eeg.rows[eeg.stamps.index(marker.time)] for marker in markers]
    assert [link.truth.find(row) for row in rows] == [link.truth.ready_by(at) for at in times]
    assert bridge.undo() is None


def test_a_client_must_choose_among_several_bridges(boards):
    names = [bridge.description.name for _, bridge in boards.values()]
    with pytest.raises(UsageError, match="Several bridges") as refusal:
        MarkerClient(timeout=30)
    assert "--name" in refusal.value.remedy
    with pytest.raises(BridgeError, match="No running bridge named misspelt"):
        MarkerClient("misspelt", timeout=0.2)
    with MarkerClient(names[1], timeout=30) as client:
        client.mark("chosen")
    assigned = [bridge.status().marker_codes for _, bridge in boards.values()]
    assert assigned == [{}, {"chosen": 20001}, {}, {}]


def test_no_marker_is_lost_or_reordered_while_the_board_is_away():
    link, name = SimulatedTransport("ref16-ble"), unique_name()
    with contextlib.ExitStack() as stack:
        bridge = stack.enter_context(Bridge(link, name=name, marker_port=0, max_delay=0))
        address = ("127.0.0.1", int(bridge.description.settings["marker_port"]))
        streams = MarkerStreams(name)
        tcp = stack.enter_context(socket.create_connection(address))
        udp = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        wait_until(lambda: bridge.status().samples_received)
        link.simulation.unplug(0.8, local_clock() + 0.1)
        sent = 0
        while not (bridge.status().reconnects and bridge.status().gaps):
            bridge.mark(f"api {sent}")
            tcp.sendall(b"tcp %d\n" % sent)
            udp.sendto(b"udp %d\n" % sent, address)
            sent += 1
            time.sleep(0.01)
        markers = streams.wait_for(3 * sent + 3)
    events = {marker.code: marker for marker in markers if marker.code > 32000}
    assert set(events) == {EventCode.LINK_LOST, EventCode.LINK_RESTORED, EventCode.GAP}
    away = markers[markers.index(events[EventCode.LINK_LOST]) : markers.index(events[EventCode.LINK_RESTORED])]
    for way in ("api", "tcp", "udp"):
        own = [marker for marker in markers if marker.label.startswith(way)]
        assert [marker.label for marker in own] == [f"{way} {number}" for number in range(sent)]
        assert (np.diff([marker.time for marker in own]) > 0).all()
        assert set(own) & set(away), "markers were held back until the board returned"
    with pytest.raises(UsageError, match="has stopped"):
        bridge.mark("too late")
