"""Real time, into real inlets: 64 channels at 16 kHz over TCP, and eight bridges at once."""

import contextlib
import json
import tempfile
from pathlib import Path

import pylsl

from lsl_bridge.simulator.server import Server
from tests.benchmarks.processes import Drain, bridge, cpu_seconds, drain_for, megabytes
from tests.support.live import unique_name
from tests.support.loopback import confine

SECONDS = 30
LARGEST = (
    "version: 1\nprotocol: lsl-bridge\nchannels: 64\nrate: 16000\ngain: 24\nlink: {serial: {limits_throughput: false}}"
)


def run_together(sources, profile, rate):
    names = [unique_name() for _ in sources]
    with contextlib.ExitStack() as stack:
        runs, drains = [], []
        for source, name in zip(sources, names, strict=True):
            runs.append(stack.enter_context(bridge(source, name, "--profile", profile)))
            drains.append(Drain(name))
        drain_for(2, *drains)
        cpu = sum(map(cpu_seconds, runs))
        drain_for(SECONDS, *drains)
        result = {
            "behind_seconds": max(pylsl.local_clock() - drain.newest for drain in drains),
            "cpu_percent_each": 100 * (sum(map(cpu_seconds, runs)) - cpu) / SECONDS / len(runs),
            "megabytes": max(map(megabytes, runs)),
            "samples_at_inlets": sum(drain.samples for drain in drains),
            "inlets_with_a_hole": sum(bool(drain.longest_step > 1.5 / rate) for drain in drains),
        }
    return result | {"samples_lost": sum(run.summary["samples_lost"] for run in runs)}


def measure():
    confine()
    with tempfile.TemporaryDirectory() as folder:
        (profile := Path(folder) / "largest.yaml").write_text(LARGEST)
        with Server("tcp://127.0.0.1:0", profile, eeg=0) as server:
            largest = run_together([server.source], profile, 16000)
    result = {"64_channels_16_khz": largest, "8_of_32_channels_4_khz": run_together(["sim"] * 8, "ref32-wifi", 4000)}
    keeps_up = all(
        not each["samples_lost"] and not each["inlets_with_a_hole"] and each["behind_seconds"] < 1
        for each in result.values()
    )
    return result | {"meets_target": keeps_up}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
