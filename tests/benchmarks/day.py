"""24 simulated hours at 32 channels and 4 kHz, and 24 on each of three bad 16-channel links.

python -m tests.benchmarks.day [HOURS [ref32-wifi|cyton-daisy|ref16-ble|meower]...]
"""

import json
import logging
import sys
import time

from tests.endurance.bad_link import LINKS, run_bad_link
from tests.endurance.fast_board import run_fast_board
from tests.support.loopback import confine


def measure(hours=24, *boards):
    confine()
    logging.disable(logging.WARNING)
    results = {}
    for board in boards or ("ref32-wifi", *LINKS):
        seconds, began = 3600 * float(hours), time.thread_time()
        results[board] = run_bad_link(board, seconds) if board in LINKS else run_fast_board(seconds)
        results[board]["cpu_minutes"] = (time.thread_time() - began) / 60
    faults = ("miscounted", "silent_restarts", "wrong_samples")
    is_right = not any(result.get(key) for result in results.values() for key in faults)
    is_close = all(result.get("worst_estimate_error", 0) <= 5 for result in results.values())
    return results | {"meets_target": is_right and is_close}


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:]), indent=2))
