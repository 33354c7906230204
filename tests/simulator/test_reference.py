"""The twin on our own protocol, against the vectors and rules in docs/protocol.md."""

import re
import struct

import numpy as np
import pytest

from lsl_bridge.profile import load_profile
from lsl_bridge.simulator import Simulation
from lsl_bridge.simulator.twins.packing import frame, sample_frames
from tests.boards.support import assert_rows, decode
from tests.support.needs import PROJECT

PROTOCOL = (PROJECT / "docs" / "protocol.md").read_text()
VECTORS = {
    name: bytes.fromhex(digits)
    for name, digits in re.findall(r"^([A-Z]+) +(A5 5A(?:\s+[0-9A-F]{2}\b)+)", PROTOCOL, re.MULTILINE)
}
DATA, PACKED, HEALTH, GONE, ACK, PONG = 1, 2, 3, 4, 0x80, 0x82
CONFIGURE, START, STOP, PING, RESEND = range(0x11, 0x16)


def frames(simulation, now):
    """Type and payload of each."""
    stream, found, at = b"".join(data for data, _ in simulation.read(now)), [], 0
    while at < len(stream):
        kind, length = struct.unpack_from("<BH", stream, at + 3)
        found.append((kind, stream[at + 6 : at + 6 + length]))
        at += length + 10
    return found


def ask(simulation, command, arguments=b"", seconds=0.1):
    simulation.write(frame(command, b"\x09" + arguments), simulation.now)
    return frames(simulation, simulation.now + seconds)


def test_the_sample_vectors():
    rows = re.findall(r"^\| 25\d \| `(\w+)` \|(.*)\|$", PROTOCOL, re.MULTILINE)
    lanes = np.array([[int(status, 16), *map(int, cells.split("|"))] for status, cells in rows])
    assert sample_frames(lanes, 256, 4, compress=False) == [VECTORS["DATA"]]
    assert sample_frames(lanes, 256, 4, compress=True) == [VECTORS["PACKED"]]


def test_the_dialogue_vectors():
    simulation = Simulation("ref8-nrf51")

    def exchange(command, at):
        simulation.write(VECTORS[command], at)
        return b"".join(data for data, _ in simulation.read(at + 0.02))

    assert exchange("DESCRIBE", 0.1) == VECTORS["DESCRIPTOR"]
    assert exchange("CONFIGURE", 0.2) == VECTORS["ACK"]
    exchange("START", 1)
    pong = exchange("PING", 1.03)
    assert pong[:27] == VECTORS["PONG"][:27]
    assert struct.unpack_from("<I", pong, 27)[0] == pytest.approx(1_028_004, abs=5)
    assert exchange("RESEND", 1.05).endswith(VECTORS["GONE"])
    assert VECTORS["HEALTH"] in b"".join(data for data, _ in simulation.read(2.1))
    assert simulation.truth.settings.gains == (24,) * 7 + (12,)


@pytest.mark.parametrize("spread", [0, 1, 300, 70_000, 2**23])
@pytest.mark.parametrize("frame_samples", [1, 2, 64])
def test_any_data_survives_packing(spread, frame_samples):
    counts = np.random.default_rng(spread).integers(-spread, max(1, spread), (128, 8))
    counts[5, 0] = 2**23 - 1
    lanes = np.column_stack([np.full(128, 0xC00000), counts, np.arange(128) * 37 % 256])
    decoded = decode("ref8-nrf51", *sample_frames(lanes, 2**32 - 64, frame_samples, compress=True))
    assert (np.rint(decoded.microvolts.astype(float) / (187_500 / (2**23 - 1))) == counts).all()
    assert [level for level, _ in decoded.triggers] == list(lanes[:, -1])


def settings(channels=8, rate=6, samples=4, flags=0, current=0, register=0x60):
    return bytes([rate, samples, flags, 0, current, 0]) + bytes([register, 0]) * channels


@pytest.mark.parametrize(
    ("profile", "command", "arguments", "result"),
    [
        ("ref8-nrf51", 0x33, b"", 1),
        ("ref8-nrf51", CONFIGURE, settings()[:-1], 2),
        ("ref8-nrf51", CONFIGURE, settings(register=0x70), 2),
        ("ref8-nrf51", CONFIGURE, settings(samples=17), 2),
        ("ref8-nrf51", START, bytes(4), 2),
        ("ref8-nrf51", CONFIGURE, settings(rate=4), 3),
        ("ref8-nrf51", CONFIGURE, settings(flags=2), 3),
        ("ref32-wifi", CONFIGURE, settings(31) + b"\x50\x00", 3),
        ("ref8-nrf51", CONFIGURE, settings(current=2), 5),
        ("ref8-nrf51", CONFIGURE, settings(current=2, flags=8), 0),
        ("ref8-nrf51", PING, bytes(8), 7),
        ("ref8-nrf51", RESEND, bytes(8), 7),
    ],
)
def test_results(profile, command, arguments, result):
    assert ask(Simulation(profile), command, arguments) == [(ACK, bytes([9, command, result]))]


def test_commands_are_found_among_noise_and_echoes():
    simulation = Simulation("ref8-nrf51")
    simulation.write(b"\xa5" + VECTORS["ACK"] + VECTORS["CONFIGURE"][:9] + VECTORS["STOP"], 0)
    assert frames(simulation, 0.09) == []  # the cut command might yet be finished
    assert frames(simulation, 0.11) == [(ACK, bytes([6, STOP, 0]))]


def test_start_is_safe_to_repeat_and_stop_comes_after_the_last_sample():
    simulation = Simulation("ref16-ble")
    received = ask(simulation, START, b"run1", 0.101) + ask(simulation, START, b"run1", 0.102) + ask(simulation, STOP)
    assert len(simulation.board.runs) == 1
    assert received[-1] == (ACK, bytes([9, STOP, 0]))
    assert sum(len(payload) // 55 for kind, payload in received if kind == DATA) == simulation.truth.length == 47


@pytest.mark.parametrize(("profile", "gone"), [("ref16-ble", 2497 - 480), ("ref16-wifi", 0)])
def test_resend_serves_what_the_ring_or_the_card_holds(profile, gone):
    simulation = Simulation(profile).start()
    simulation.read(10)
    received = ask(simulation, RESEND, struct.pack("<II", 0, 2400), 3)
    missing = [struct.unpack("<II", payload) for kind, payload in received if kind == GONE]
    old = [
        frame(DATA, payload)
        for kind, payload in received
        if kind == DATA and struct.unpack_from("<I", payload)[0] < 2400
    ]
    first = sum(count for _, count in missing)
    assert gone <= first <= gone * 1.01  # the ring moves on while the reply goes out
    assert_rows(decode(profile, *old).microvolts, simulation.truth.microvolts(range(first, 2400)))


def test_requests_past_the_queue_are_refused_as_busy():
    simulation = Simulation("ref16-ble").start()
    simulation.write(b"".join(frame(RESEND, struct.pack("<BII", n, n, 1)) for n in range(17)), 1)
    assert [payload[2] for kind, payload in frames(simulation, 2) if kind == ACK] == [0] * 16 + [6]


def test_a_link_that_is_too_slow_loses_samples_and_keeps_to_its_capacity():
    simulation = Simulation(load_profile("ref8-nrf51").override(compress="never")).start()
    stream = b"".join(data for data, _ in simulation.read(20))
    assert len(stream) / 20 == pytest.approx(5333, rel=0.01)
    assert np.diff(decode("ref8-nrf51", stream).positions).max() > 1


def test_a_reboot_forgets_the_run():
    simulation = Simulation("ref16-ble", reboots=[1]).start()
    simulation.read(1.1)
    assert ask(simulation, PING, bytes(8), 0.3) == []
    assert ask(simulation, PING, bytes(8), 1) == [(ACK, bytes([9, PING, 7]))]


def test_a_users_board_of_64_channels_at_16_khz(tmp_path):
    (path := tmp_path / "big.yaml").write_text("version: 1\nprotocol: lsl-bridge\nchannels: 64\nrate: 16000\ngain: 24")
    simulation = Simulation(path).start()
    microvolts = decode(path, *(data for data, _ in simulation.read(0.1))).microvolts
    assert len(microvolts) > 1500
    assert_rows(microvolts, simulation.truth.microvolts(range(len(microvolts))))
