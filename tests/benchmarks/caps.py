"""Runs a fuzzer's numbered cases under caps on time and memory. Linux only."""

import multiprocessing
import resource
import signal
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil

CPU_SECONDS_PER_CASE = 5
MEMORY_BYTES = 500 << 20  # beyond what the process has when it begins


class TooSlow(BaseException):
    pass


def _give_up(number, frame):
    raise TooSlow


def in_own_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def try_cases(case, seconds, first):
    """`case(number)` returns whether the input was accepted. Any exception is a finding."""
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + MEMORY_BYTES, resource.RLIM_INFINITY))
    signal.signal(signal.SIGPROF, _give_up)
    findings, number, accepted, slowest = {}, first, 0, 0.0
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline or number == first:
        began = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS_PER_CASE)
        try:
            accepted += bool(case(number))
        except (Exception, TooSlow) as error:
            frames = [f"{Path(f.filename).name}:{f.lineno}" for f in traceback.extract_tb(error.__traceback__)]
            findings.setdefault(f"{type(error).__name__} at {' '.join(frames[-3:])}", f"{number}: {error!s:.200}")
        signal.setitimer(signal.ITIMER_PROF, 0)
        number, slowest = number + 1, max(slowest, time.process_time() - began)
    return {
        "cases": number - first,
        "accepted": accepted,
        "slowest_cpu_seconds": round(slowest, 2),
        "peak_memory_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10,
        "findings": findings,
    }
