"""Bridges on two hosts and LabRecorder's engine on a third, under the firewall and KnownPeers of docs/network.md.

The hosts are network namespaces with no route outside, and their LSL clocks are hours apart. Every simulated board
sees the same pulses. A pulse's error is its centre in the recording, after a default `pyxdf.load_xdf`, less its true
time. Takes about two minutes, on Linux with iproute2 and nftables.
"""

import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from itertools import combinations
from pathlib import Path

import numpy as np

from lsl_bridge.simulator.server import Server
from tests.support.hosts import host, make_switch, run_isolated
from tests.support.labrecorder import labrecorder, load_streams
from tests.support.live import COMMAND
from tests.support.loopback import confine
from tests.support.needs import PROJECT

RECORDER = "192.0.2.10"
HOSTS = {"host-a": ("192.0.2.11", 10_000), "host-b": ("192.0.2.12", 50_000)}  # with seconds of clock offset
# The host, the profile and the link. Only the Cyton cannot answer pings, so its fixed delay stays.
BOARDS = {
    "ble": ("host-a", "ref16-ble", {"bursts": "ble", "delay": 0.008, "ppm": -3100}),
    "wifi": ("host-b", "ref16-wifi", {"bursts": "wifi", "delay": 0.002, "ppm": 900}),
    "cyton": ("host-b", "cyton", {"bursts": "usb", "delay": 0.005, "ppm": 40}),
}
SETTLING_SECONDS = 15
PULSE_EVERY, PULSE_SECONDS, PULSE_MICROVOLTS = 1.0137, 0.2, 100_000
QUIET = "[log]\nlevel = -3\n"
NO_BROADCASTS = """table inet access_point {
    chain input { type filter hook input priority -1; meta pkttype { broadcast, multicast } drop; }
}"""


def documented(language):
    return re.search(f"```{language}\n(.*?)```", (PROJECT / "docs/network.md").read_text(), re.DOTALL)[1]


def streams_found(settings, folder):
    """How many `doctor` sees on the other hosts. The settings stay in force for the next program started."""
    (folder / "recorder.cfg").write_text(QUIET + settings)
    os.environ["LSLAPICFG"] = str(folder / "recorder.cfg")
    report = subprocess.run([*COMMAND, "doctor"], capture_output=True, text=True).stdout
    return sum(map(int, re.findall(r"(\d+) on host-", re.search("Other streams.*", report)[0])))


def try_networks(recorder, senders, folder):
    """Leaves the last and hardest network in place."""
    rules, peers, everything = documented("nft"), documented("ini"), 3 * len(BOARDS)
    closed = "\n".join(line for line in rules.splitlines() if "dport" not in line)
    networks = {
        "no firewall": ("", "", "", everything),
        "ports closed on the bridges": (closed, rules, "", 0),
        "ports closed on the recorder": (rules, closed, "", 0),
        "documented firewall": (rules, rules, "", everything),
        "broadcasts dropped": (rules + NO_BROADCASTS, rules, "", 0),
        "broadcasts dropped, with KnownPeers": (rules + NO_BROADCASTS, rules, peers, everything),
    }
    found = {}
    for name, (on_senders, on_recorder, settings, expected) in networks.items():
        for sender in senders:
            sender.set_firewall(on_senders)
        recorder.set_firewall(on_recorder)
        found[name] = max(streams_found(settings, folder) for _ in range(2))  # answers are datagrams
        assert found[name] == expected, found
    return found


def pulse(seconds):
    return PULSE_MICROVOLTS * np.sin(np.pi * seconds / PULSE_SECONDS) ** 2


def pulse_errors(stream, onsets):
    """In seconds. Pulses are found in the signal alone, and only then paired with the truth."""
    signal, stamps = stream["time_series"][:, 0].astype(float), stream["time_stamps"]
    height = signal - np.median(signal)
    high = height > PULSE_MICROVOLTS / 2
    rises, falls = np.flatnonzero(high[1:] != high[:-1]).reshape(-1, 2).T
    assert len(rises) == len(onsets), f"{len(rises)} of {len(onsets)} pulses were recorded"

    def crossing(rows):
        share = (PULSE_MICROVOLTS / 2 - height[rows]) / (height[rows + 1] - height[rows])
        return stamps[rows] + share * (stamps[rows + 1] - stamps[rows])

    return (crossing(rises) + crossing(falls)) / 2 - (onsets + PULSE_SECONDS / 2)


def in_milliseconds(errors):
    median = np.median(errors)
    return {"median": round(1000 * median, 2), "most_from_median": round(1000 * np.abs(errors - median).max(), 2)}


def start_bridge(name, sender, server, folder, stack):
    (folder / "bridge.cfg").write_text(QUIET)
    command = [*sender.prefix, *COMMAND, "run", server.source, "--profile", BOARDS[name][1], "--name", name]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    environment = os.environ | {"LSLAPICFG": str(folder / "bridge.cfg")}
    bridge = stack.enter_context(subprocess.Popen(command, env=environment, **pipes))
    stack.callback(bridge.terminate)
    assert bridge.stdout.readline(), f"the bridge {name} did not start"


def measure_as_recorder(pulses):
    recorder = make_switch(RECORDER)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        hosts = {name: stack.enter_context(host(name, *details)) for name, details in HOSTS.items()}
        servers = []
        for seed, (name, (where, profile, link)) in enumerate(BOARDS.items()):
            servers.append(stack.enter_context(Server("pty", profile, seed=seed, **link)))
            start_bridge(name, hosts[where], servers[-1], folder, stack)
        settled = time.monotonic() + SETTLING_SECONDS
        found = try_networks(recorder, hosts.values(), folder)
        time.sleep(max(0, settled - time.monotonic()))
        with labrecorder(folder / "hosts.xdf", *BOARDS):
            onsets = servers[0].clock() + 2 + PULSE_EVERY * np.arange(pulses)
            for server in servers:
                server.board.evoke(*onsets, wave=pulse, seconds=PULSE_SECONDS, channels=[1])
            time.sleep(onsets[-1] + 2 - servers[0].clock())
        streams = load_streams(folder / "hosts.xdf")
    errors = {name: pulse_errors(streams[name], onsets) for name in BOARDS}
    return {
        "streams_found": found,
        "pulses": pulses,
        "clock_offset_seconds": {name: round(np.median(streams[name]["clock_values"]), 4) for name in BOARDS},
        "error_ms": {name: in_milliseconds(each) for name, each in errors.items()},
        "between_streams_ms": {
            f"{second} after {first}": in_milliseconds(errors[second] - errors[first])
            for first, second in combinations(BOARDS, 2)
        },
    }


def measure(pulses=60):
    confine()
    script = f"from {__spec__.name} import *; print(json.dumps(measure_as_recorder({pulses:d})))"
    return json.loads(run_isolated("-c", script))


if __name__ == "__main__":
    print(json.dumps(measure(*map(int, sys.argv[1:])), indent=2))
