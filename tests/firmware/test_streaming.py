"""The host build, as a program, through the real bridge to a real inlet."""

import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from lsl_bridge.profile import load_profile
from tests.firmware import wire
from tests.firmware.live import bridged, free_address, match_pattern, source_of
from tests.support.live import Listener, cli, wait_until


def confirmed_settings(listener):
    settings = ElementTree.fromstring(listener.info.as_xml()).find("desc/amplifier/settings")
    return {setting.tag: setting.text for setting in settings}


@pytest.mark.parametrize(
    ("board", "link", "rate", "gain"),
    [
        ("ref16-ble", "--pty", 250, 24),
        ("ref8-nrf51", "--pty", 250, 24),
        ("ref16-wifi", "--listen", 250, 12),
        ("ref8-wifi-8k", "--connect", 8000, 24),
        ("ref32-wifi", "--listen", 4000, 24),
    ],
)
def test_each_board_arrives_bit_exact_with_compression_and_recovery(build, spawn, board, link, rate, gain):
    address = {"--pty": [], "--listen": ["127.0.0.1:0"], "--connect": [free_address()]}[link]
    program = spawn(build(f"host/{board}"), link, *address, "--loss", 5)
    profile = load_profile(board).override(compress="always", silence=30)
    with bridged(source_of(program), profile, max_delay=30) as (bridge, listener):
        wait_until(lambda: bridge.status().samples_recovered, "a resent frame")
        microvolts, stamps = listener.wait_for(listener.pull() + rate // 2)
        status = bridge.status()
    assert (listener.info.nominal_srate(), microvolts.shape[1]) == (rate, 8 * wire.CHIPS[board])
    assert confirmed_settings(listener)["compressed"] == "yes"
    match_pattern(microvolts, gain)
    assert (status.samples_lost, status.bad_frames) == (0, 0) and np.all(np.diff(stamps) > 0)
    assert program.poll() is None, program.stderr.read()


def test_settings_battery_and_triggers_reach_the_streams(build, spawn):
    gains = np.resize([24, 1, 2, 4, 6, 8, 12], 16)
    profile = load_profile("ref16-ble").override(lead_off="dc", bias="both", silence=30)
    program = spawn(build("host/ref16-ble"), "--pty", "--serial", 0xBEEF)
    with bridged(source_of(program), profile, rate=500, gain=gains.tolist()) as (bridge, listener):
        markers = Listener(f"{listener.info.name()}-markers")
        labels, times = markers.wait_for(2)
        microvolts, stamps = listener.wait_for(listener.pull() + 250)
        assert wait_until(lambda: bridge.status().battery_volts) == 3.9

    expected = {"rate": "500", "gain": ",".join(map(str, gains)), "reference": "srb1", "bias": "both"}
    expected |= {"lead_off": "dc", "lead_off_current": "6nA", "serial_number": "000000000000beef"}
    assert expected.items() <= confirmed_settings(listener).items()
    registers = "3E B5 C0 EC 00 60 00 10 20 30 40 50 60 FF FF FF 00 00 00 00 0F 20 00 02"
    assert program.stdout.readline().strip() == f"chip 1 registers {registers}"
    triggers = wire.trigger(match_pattern(microvolts, gains))
    assert [triggers[stamps == time].tolist() for time in times[:2]] == labels[:2].astype(int).tolist()


def test_a_link_too_slow_is_refused_with_the_arithmetic_and_a_rate_that_fits(build, spawn):
    ran = cli("run", source_of(spawn(build("host/ref8-nrf51"), "--pty")), "--profile", "ref8-nrf51", "--rate", 500)
    assert ran.returncode == 2
    assert all(part in ran.stderr for part in ("500 samples/s ×", "5333", "--rate 250")), ran.stderr


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("", "Give one link"),
        ("--pty --listen 127.0.0.1:0", "Give one link"),
        ("--pty --loss 101", "from 0 to 100"),
        ("--pty --link-rate -1", "whole number"),
        ("--listen 127.0.0.1", "numeric address and a port"),
        ("--listen 127.0.0.1:65536", "from 0 to 65535"),
    ],
)
def test_a_wrong_call_is_explained(build, arguments, complaint):
    ran = subprocess.run([build("host/ref16-ble"), *arguments.split()], capture_output=True, text=True)
    assert ran.returncode == 2 and complaint in ran.stderr
