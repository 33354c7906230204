"""Shared by the tests of bring-up."""

import numpy as np
from click.testing import CliRunner

from lsl_bridge.bringup.probe import draft_profile
from lsl_bridge.bringup.specimen import Specimen
from lsl_bridge.cli import main
from lsl_bridge.profile import Profile
from tests.boards.support import decode

_NO_BOARD = Profile.model_validate(
    {"version": 1, "name": "none", "channels": 1, "rate": 1, "frame": {"size": 3, "samples": {"at": 0}}}
)


def draft(data, channels=None):
    specimen = data if isinstance(data, Specimen) else Specimen("the test", [data])
    return draft_profile(specimen, "drafted", _NO_BOARD, None, channels)


def counts_in(data, profile):
    """Without the scale, which a draft cannot know."""
    microvolts = decode(profile, *data if isinstance(data, list) else [data]).microvolts
    counts = np.reshape(microvolts, (-1, profile.channels)) / profile.microvolts_per_wire_unit
    return np.rint(np.nan_to_num(counts).clip(-(2**40), 2**40)).astype(int)  # a damaged float can be anything


def profiles(*arguments):
    result = CliRunner().invoke(main, ["profiles", *map(str, arguments)], catch_exceptions=False)
    assert "Traceback" not in result.output
    return result
