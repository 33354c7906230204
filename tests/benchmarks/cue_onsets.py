"""The software's share of cue onset error, with no physical screen or loudspeaker.

Pictures: how far each onset is from its schedule. The peer sleeps to the same schedule and draws nothing.
Sounds: how long after its marker a beep comes out of a private sound server.
"""

import json
import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from tests.support.loopback import confine

PICTURES, PICTURE_SECONDS = 100, 0.1
BEEPS = 20
EXPERIMENT = f"""
steps:
  - {{seconds: 1}}
  - repeat: {PICTURES // 2}
    steps:
      - {{text: Left hand, marker: picture, seconds: {PICTURE_SECONDS}}}
      - {{text: Right hand, marker: picture, seconds: {PICTURE_SECONDS}}}
  - {{beep: true, seconds: 0.7, repeat: {BEEPS}}}
"""


def _milliseconds(errors):
    return {name: round(1000 * float(np.percentile(errors, at)), 2) for name, at in (("median", 50), ("worst", 100))}


def _sleeping_errors():
    errors = []
    for due in time.perf_counter() + PICTURE_SECONDS * np.arange(1, PICTURES + 1):
        time.sleep(max(0, due - time.perf_counter()))
        errors.append(time.perf_counter() - due)
    return errors


def _sound_onsets(heard, clock):
    onsets, last_sound = [], 0.0
    while chunk := heard.read(1 << 16):
        if any(chunk):
            if clock() - last_sound > 0.25:
                onsets.append(clock())
            last_sound = clock()
    return onsets


def measure():
    confine()
    from pylsl import local_clock

    from tests.cues.stage import sound_server
    from tests.support.live import Listener, cli, running, unique_name

    name = unique_name()
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor() as pool, running("run", "sim", "--name", name):
        (path := Path(folder, "cues.yaml")).write_text(EXPERIMENT)
        markers = Listener(f"{name}-markers")
        with sound_server() as (settings, heard):
            sounds = pool.submit(_sound_onsets, heard, local_clock)
            cli("cue", path, "--name", name, env=os.environ | settings).check_returncode()
        labels, stamps = markers.wait_for(PICTURES + BEEPS + 3)
        peer = _sleeping_errors()
    pictures, beeps = (stamps[labels[:, 0] == label] for label in ("picture", "beep"))
    lateness = pictures - PICTURE_SECONDS * np.arange(PICTURES)
    return {
        "picture_off_schedule_ms": _milliseconds(np.abs(lateness - np.median(lateness))),
        "plain_sleep_off_schedule_ms": _milliseconds(np.abs(peer - np.median(peer))),
        "sound_after_its_marker_ms": _milliseconds(np.array(sounds.result()) - beeps),
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
