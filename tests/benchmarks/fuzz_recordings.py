"""Reads damaged recordings and captures into the writers, under caps on time, memory and output. Linux only.

    python -m tests.benchmarks.fuzz_recordings [SECONDS [FIRST_NUMBER]]

A finding is anything but success or a BridgeError. Its number makes the same file again.
"""

import json
import logging
import multiprocessing
import resource
import signal
import sys
import tempfile
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil

from tests.support.loopback import confine

CPU_SECONDS_PER_FILE = 5
MEMORY_BYTES = 500 << 20  # beyond what the process has when it begins
OUTPUT_BYTES = 64 << 20


class TooSlow(BaseException):
    pass


def _give_up(number, frame):
    raise TooSlow


def _fuzz(seconds, first):
    from tests.recordings.mutants import mutant, originals, try_mutant

    logging.disable()
    findings, number, read, slowest = {}, first, 0, 0.0
    with tempfile.TemporaryDirectory() as name:
        sources = originals(folder := Path(name))
        for source in sources:
            assert try_mutant(folder, *source, "bdf"), f"the undamaged {source[0]} is refused"
        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + MEMORY_BYTES,) * 2)
        resource.setrlimit(resource.RLIMIT_FSIZE, (OUTPUT_BYTES,) * 2)
        signal.signal(signal.SIGPROF, _give_up)
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline or number == first:
            case, began = mutant(sources, number), time.process_time()
            signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS_PER_FILE)
            try:
                read += try_mutant(folder, *case)
            except (Exception, TooSlow) as error:
                frames = [f"{Path(f.filename).name}:{f.lineno}" for f in traceback.extract_tb(error.__traceback__)]
                kind = f"{type(error).__name__} at {' '.join(frames[-3:])}"
                findings.setdefault(kind, f"number {number}, {case[0]} to {case[3]}: {error!s:.200}")
            signal.setitimer(signal.ITIMER_PROF, 0)
            number, slowest = number + 1, max(slowest, time.process_time() - began)
    return {
        "files": number - first,
        "read": read,
        "slowest_cpu_seconds": round(slowest, 2),
        "peak_memory_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10,
        "findings": findings,
    }


def measure(seconds=60, first=0):
    confine()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:  # the caps cannot be lifted again
        return pool.submit(_fuzz, seconds, first).result()


if __name__ == "__main__":
    result = measure(*map(int, sys.argv[1:]))
    print(json.dumps(result, indent=2))
    sys.exit(bool(result["findings"]))
