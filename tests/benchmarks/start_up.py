"""From starting the command to its help, and to its first simulated sample at an inlet, beside a bare Python."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time

from tests.benchmarks.processes import open_inlet
from tests.support.live import COMMAND, PATIENCE, running, unique_name
from tests.support.loopback import confine


def seconds_to_finish(*command):
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


def first_sample(**environment):
    """The seconds that it took, and whether the command said that it was compiling."""
    name, began = unique_name(), time.perf_counter()
    with running("run", "sim", "--name", name, env=os.environ | environment) as process:
        process.stdout.readline()
        assert open_inlet(name).pull_sample(PATIENCE)[0]
        seconds = time.perf_counter() - began
        process.terminate()
        messages = process.stderr.read()
    assert "; 0 lost" in messages, messages
    return seconds, "Compiling" in messages


def first_run():
    with tempfile.TemporaryDirectory() as empty_cache:
        return first_sample(NUMBA_CACHE_DIR=empty_cache)


def measure():
    confine()
    first_sample()
    cold, warm = [first_run() for _ in range(3)], [first_sample() for _ in range(7)]
    assert all(said for _, said in cold) and not any(said for _, said in warm)
    result = {
        "bare_python_seconds": statistics.median(seconds_to_finish(sys.executable, "-c", "") for _ in range(9)),
        "help_seconds": statistics.median(seconds_to_finish(*COMMAND, "--help") for _ in range(9)),
        "first_sample_seconds": statistics.median(seconds for seconds, _ in warm),
        "first_run_seconds": statistics.median(seconds for seconds, _ in cold),
    }
    limits = {"help_seconds": 0.2, "first_sample_seconds": 1.5, "first_run_seconds": 10}
    return result | {"meets_target": all(result[key] <= limit for key, limit in limits.items())}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
