"""Where `probe` and `inspect` get their bytes, and where a draft goes."""

import itertools
import socket
import sys

import pytest

from lsl_bridge.bridge import Bridge
from lsl_bridge.bringup import specimen
from lsl_bridge.profile import load_profile
from lsl_bridge.simulator.server import Server
from tests.boards.support import assert_true, free_ports, stream
from tests.bringup.home_made import frame
from tests.bringup.support import profiles
from tests.consumers.pages import repeating
from tests.support.bluez import BlueZ, Peripheral
from tests.support.live import wait_until

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")


@pytest.fixture
def raw(tmp_path):
    (path := tmp_path / "board.bin").write_bytes(b"".join(map(frame, range(40))))
    return path


@needs_pty
def test_a_serial_board_is_started_with_send_and_its_draft_streams_it(tmp_path):
    with Server("pty", "cyton") as server:
        arguments = ["--send", r"\x62", "--seconds", 1, "--rate", 250]
        assert profiles("probe", server.source, *arguments, "-o", tmp_path / "draft.yaml").exit_code == 0
        server.simulation.write(b"s", server.clock())
        assert_true(stream(server.source, tmp_path / "draft.yaml", 0.05), server.truth)


def test_datagrams_show_where_frames_begin(tmp_path):
    with Server(f"udp://127.0.0.1:{free_ports(socket.SOCK_DGRAM)[0]}", "ironbci-8") as server:
        result = profiles("probe", server.source, "--seconds", 0.5)
    assert "per_message: true" in result.stdout and "channels: 8" in result.stdout


def test_a_ble_board_whose_frames_span_notifications(tmp_path):
    with BlueZ() as bluez:
        board = bluez.add(Peripheral("Home", {"ffe0": {"ffe1": ["notify", "write"]}}, mtu=23))
        numbers = itertools.count()

        def send():
            if board.writes:
                board.send(b"".join(frame(next(numbers)) for _ in range(10)))

        arguments = ["--notify", "FFE1", "--write", "ffe1", "--send", r"go\n", "--seconds", 1]
        with repeating(send, 0.01):
            result = profiles("probe", f"ble:{board.address}", *arguments, "-o", tmp_path / "draft.yaml")
    assert result.exit_code == 0 and [data for _, data, _ in board.writes] == [b"go\n"]
    drafted = load_profile(tmp_path / "draft.yaml")
    assert (drafted.layout.sync, drafted.channels, drafted.layout.per_message) == (b"\xaa\x55", 4, False)
    assert drafted.link.ble[0].notify.startswith("0000ffe1") and drafted.control.start[0].send == "go\n"


def test_a_profile_lends_its_dialogue(tmp_path):
    draft = tmp_path / "draft.yaml"
    profiles("probe", "sim", "--profile", "hackeeg", "--rate", 500, "--seconds", 0.3, "-o", draft)
    assert (load_profile(draft).control, load_profile(draft).rate) == (load_profile("hackeeg").control, 500)


@pytest.mark.parametrize("name", ["ref16-ble", "meower"])
def test_inspect_starts_and_stops_a_live_board(name, monkeypatch):
    links, link_to = [], specimen.link_to
    monkeypatch.setattr(specimen, "link_to", lambda *given: links.append(link_to(*given)) or links[0])
    result = profiles("inspect", "sim", "--profile", name, "--seconds", 0.1)
    assert "Frame 1" in result.stdout and "Rejected: none" in result.stdout
    assert not links[0].board.streaming


def test_a_capture_has_its_profile_and_its_times(tmp_path):
    with Bridge("sim", "npg-lite", capture=tmp_path / "run.cap", publish=False) as bridge:
        wait_until(lambda: bridge.status().samples_received > 300)
    assert "the counter skips 0" in profiles("inspect", tmp_path / "run.cap").stdout
    assert "rate: 500  # GUESS" in profiles("probe", tmp_path / "run.cap").stdout


@needs_pty
def test_a_silent_board_and_the_wrong_baud_rate(monkeypatch):
    monkeypatch.setattr(specimen, "_FIRST_BYTE_SECONDS", 0.1)
    with Server("pty", "cyton") as server:
        result = profiles("probe", server.source)
    assert result.exit_code == 1 and "is silent" in result.stderr and "--send" in result.stderr
    monkeypatch.undo()
    with Server("pty", "freeeeg32") as server:
        result = profiles("probe", server.source, "--baud", 9600, "--seconds", 0.3)
    assert result.exit_code == 1 and "--baud" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.bin"], "Cannot read missing.bin"),
        (["."], "Cannot read ."),
        (["empty.bin"], "holds no bytes"),
        (["board.bin", "-o", "empty.bin"], "--overwrite"),
        (["board.bin", "-o", "board.bin", "--overwrite"], "the source itself"),
        (["board.bin", "--rate", 0], "rate"),
        (["board.bin", "--seconds", "nan"], "--seconds"),
        (["board.bin", "--send", r"\xZZ"], "broken escape"),
        (["board.bin", "--send", ""], "--send"),
        (["sim", "--send", "b"], "Leave out --send"),
        (["ble:Board"], "--notify"),
        (["ble:Board", "--notify", "xyz"], "not a UUID"),
    ],
)
def test_a_wrong_call_is_refused(arguments, message, raw, monkeypatch):
    monkeypatch.chdir(raw.parent)
    raw.with_name("empty.bin").touch()
    result = profiles("probe", *arguments)
    assert result.exit_code == 2 and message in result.stderr
    assert raw.stat().st_size == 840


def test_a_draft_that_cannot_be_saved_is_printed(raw):
    result = profiles("probe", raw, "-o", raw.parent / "missing" / "draft.yaml")
    assert result.exit_code == 1 and "size: 21" in result.stdout


@pytest.mark.parametrize("name", ["no", "1e3", "#1 a'b {c}", "Gerät"])
def test_any_file_name_is_the_profiles_name(name, raw):
    profiles("probe", raw, "-o", path := raw.with_name(f"{name}.yaml"))
    assert load_profile(path).name == name


def test_a_long_file_is_read_only_up_to_the_limit(raw):
    raw.write_bytes(b"".join(map(frame, range(256))) * 1000)
    result = profiles("probe", raw)
    assert "Only the first 4 MiB" in result.stderr and "199728 samples" in result.stderr
