"""Reads damaged recordings and captures into the writers, under caps on time, memory and output. Linux only.

    python -m tests.benchmarks.fuzz_recordings [SECONDS [FIRST_NUMBER]]

A finding is anything but success or a BridgeError. Its number makes the same file again.
"""

import json
import logging
import resource
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.caps import in_own_process, try_cases
from tests.support.loopback import confine

OUTPUT_BYTES = 64 << 20


def _fuzz(seconds, first):
    from tests.recordings.mutants import mutant, originals, try_mutant

    logging.disable()
    with tempfile.TemporaryDirectory() as name:
        sources = originals(folder := Path(name))
        for source in sources:
            assert try_mutant(folder, *source, "bdf"), f"the undamaged {source[0]} is refused"
        resource.setrlimit(resource.RLIMIT_FSIZE, (OUTPUT_BYTES,) * 2)
        return try_cases(lambda number: try_mutant(folder, *mutant(sources, number)), seconds, first)


def measure(seconds=60, first=0):
    confine()
    result = in_own_process(_fuzz, seconds, first)
    return result | {"meets_target": not result["findings"]}


if __name__ == "__main__":
    print(json.dumps(measure(*map(int, sys.argv[1:])), indent=2))
