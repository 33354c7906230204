"""Drafts a profile for a stream of bytes, and tries the draft on them."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import yaml

from lsl_bridge.bringup.draft import Draft
from lsl_bridge.bringup.frames import MAX_SIZE, MIN_FRAMES
from lsl_bridge.bringup.hexdump import as_text
from lsl_bridge.bringup.layout import find_layout
from lsl_bridge.bringup.specimen import Specimen
from lsl_bridge.decode import make_decoder
from lsl_bridge.errors import BridgeError, UsageError
from lsl_bridge.profile import Profile
from lsl_bridge.text import printable
from lsl_bridge.yamlfile import Document, validate

_LEAST_TIMED_SECONDS = 0.5


@dataclass(frozen=True)
class Probed:
    text: str
    """The draft, as YAML."""
    profile: Profile
    samples: int
    """What the draft decodes of the same bytes."""
    bad_frames: int


def draft_profile(specimen: Specimen, name: str, listening: Profile, rate: int | None, channels: int | None) -> Probed:
    """`listening` is the profile with which the bytes were taken. Its frame is not looked at."""
    data = specimen.data
    if text := as_text(data):
        lines = text.splitlines()
        raise BridgeError(
            f'{specimen.where} gives text, such as "{printable(lines[len(lines) // 2][:70])}", and the probe reads '
            "binary frames.",
            "Text needs no guessing: write a profile with `format: csv`, `json`, `hex-lines` or `base64-lines`. If "
            "this is a reply or a prompt, start the board with --send.",
        )
    breaks = np.array([0, *accumulate(map(len, specimen.pieces[:-1]))])
    layout = find_layout(np.frombuffer(data, np.uint8), breaks, specimen.keeps_messages, channels)
    if not layout:
        baud = " Noise like this also comes from the wrong baud rate: try another --baud." * (specimen.link == "serial")
        raise BridgeError(
            f"No frame repeats in the {len(data):,} bytes from {specimen.where}.",
            f"The probe needs at least {MIN_FRAMES} frames of one size, up to {MAX_SIZE} bytes, with a signal in "
            f"them.{baud}",
        )
    speed = _bytes_per_second(specimen)
    text = Draft(layout, speed and speed / layout.frames.size, rate).text(name, listening)
    try:
        profile = validate(Document(yaml.safe_load(text), {}), Profile)
    except UsageError as error:
        raise BridgeError(
            f"The probe's findings contradict each other. {error.cause}", f"Correct this draft yourself:\n{text}"
        ) from None
    decoder = make_decoder(profile)
    runs = [run for piece in specimen.pieces for run in decoder.feed(piece, 0.0)] + decoder.flush()
    return Probed(text, profile, sum(len(run.microvolts) for run in runs), decoder.bad_frames)


def _bytes_per_second(specimen: Specimen) -> float | None:
    """From the later reads only, since the first may hold a backlog."""
    totals = np.cumsum([len(piece) for piece in specimen.pieces])
    times = np.array(specimen.times)
    if len(times) < 4 or times[-1] - times[0] < _LEAST_TIMED_SECONDS:
        return None
    later = times >= times[0] + (times[-1] - times[0]) / 5
    return float(np.polyfit(times[later] - times[0], totals[later], 1)[0]) if np.ptp(times[later]) else None
