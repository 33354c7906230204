"""Mangled frames, compressed frames and profiles, with bounds checking and caps on time and memory. Linux only.

python -m tests.benchmarks.fuzz_decoding [SECONDS [FIRST_SEED]]
"""

import json
import logging
import os
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.caps import in_own_process, try_cases
from tests.support.loopback import confine


def _fuzz(seconds, first):
    from tests.decode import fuzzing as frames
    from tests.profile import fuzzing as profiles

    logging.disable()
    frames.assert_bounds_are_checked()
    frames.fuzz(0)  # compiling is slower than the cap allows
    with tempfile.TemporaryDirectory() as folder:
        return {
            "streams": try_cases(frames.fuzz, seconds / 2, first),
            "profiles": try_cases(lambda seed: profiles.fuzz(seed, Path(folder)), seconds / 2, first),
        }


def measure(seconds=120, first=0):
    confine()
    os.environ["NUMBA_BOUNDSCHECK"] = "1"
    result = in_own_process(_fuzz, seconds, first)
    return result | {"meets_target": not any(each["findings"] for each in result.values())}


if __name__ == "__main__":
    print(json.dumps(measure(*map(int, sys.argv[1:])), indent=2))
