"""The real command in real time: 32 channels at 4 kHz into LabRecorder's engine, two files and a stalled consumer.

python -m tests.benchmarks.soak [MINUTES]

Half an hour needs 3 GB of disk and 4 GB of memory for the checks at the end.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import mne
import numpy as np
import psutil
import pylsl

from lsl_bridge.simulator.server import Server
from tests.benchmarks.processes import Drain, bridge, cpu_seconds, megabytes, script
from tests.support.labrecorder import labrecorder, load_streams
from tests.support.live import unique_name, wait_until
from tests.support.loopback import confine

PERIODS, RATE = 6, 4000
STALLS = """
import os, signal, sys, pylsl
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", sys.argv[1])[0])
inlet.pull_sample()
os.kill(os.getpid(), signal.SIGSTOP)
"""


def watch(run, drain, seconds):
    ages, cpu, end = [], cpu_seconds(run), time.monotonic() + seconds
    while time.monotonic() < end:
        time.sleep(0.05)
        drain.pull()
        ages.append(pylsl.local_clock() - drain.newest)
    process = psutil.Process(run.pid)
    return {
        "newest_sample_age_ms": 1000 * np.median(ages),
        "cpu_percent": 100 * (cpu_seconds(run) - cpu) / seconds,
        "megabytes": megabytes(run),
        "threads": process.num_threads(),
        "open_files": process.num_fds(),
    }


def compare(path, name, truth):
    stream = load_streams(path, synchronize_clocks=False, dejitter_timestamps=False)[name]
    values, stamps = stream["time_series"], stream["time_stamps"]
    first, wrong = truth.find(values[0]), 0
    for at in range(0, len(values), 20_000):
        part = values[at : at + 20_000]
        expected = truth.microvolts(range(first + at, first + at + len(part)))
        wrong += int((np.abs(part - expected) > 1e-7 * np.abs(expected)).any(axis=1).sum())
    errors = np.abs(stamps[::50] - truth.time(first + np.arange(0, len(stamps), 50)))
    return {"samples": len(values), "wrong_samples": wrong, "p99_absolute_error_ms": 1000 * np.percentile(errors, 99)}


def measure(minutes=30):
    confine()
    name, seconds = unique_name(), 60 * float(minutes)
    with tempfile.TemporaryDirectory() as folder:
        theirs, xdf, bdf = (Path(folder) / file for file in ("labrecorder.xdf", "ours.xdf", "ours.bdf"))
        options = ("--profile", "ref32-wifi", "--record", xdf, "--record", bdf)
        with (
            Server(None, "ref32-wifi", ppm=-3100, wander=200, eeg=0) as server,
            bridge(server.source, name, *options) as run,
        ):
            drain = Drain(name)
            with script(STALLS, name) as stalled, labrecorder(theirs, name, f"{name}-markers"):
                wait_until(lambda: psutil.Process(stalled.pid).status() == psutil.STATUS_STOPPED)
                periods = [watch(run, drain, seconds / PERIODS) for _ in range(PERIODS)]
        files = {"labrecorder": compare(theirs, name, server.truth), "our_xdf": compare(xdf, name, server.truth)}
        bdf_samples = int(mne.io.read_raw_bdf(bdf, verbose="error").n_times)
    counts = {key: run.summary[key] for key in ("samples_received", "samples_lost", "reconnects")}
    whole = files["our_xdf"]["samples"] == counts["samples_received"] <= bdf_samples
    whole &= files["labrecorder"]["samples"] > 0.99 * RATE * seconds
    right = not counts["samples_lost"] and not any(file["wrong_samples"] for file in files.values())
    trends = {key: [round(period[key], 1) for period in periods] for key in periods[0]}
    return counts | files | trends | {"meets_target": whole and right and max(trends["megabytes"]) < 250}


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:]), indent=2))
