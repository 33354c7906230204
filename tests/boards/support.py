"""Shared by the tests of boards and of the simulator."""

from types import SimpleNamespace

import numpy as np

from lsl_bridge.bridge import Bridge
from lsl_bridge.decode import make_decoder
from lsl_bridge.decode.base import extra_columns
from lsl_bridge.profile import load_profile
from lsl_bridge.simulator import SimulatedTransport

# Eight channels as an ADS1299 sends them, and what they mean.
CHANNELS = bytes.fromhex("000001 FFFFFF 7FFFFF 800000 123456 A0C0A0 000000 FEDCBA")
COUNTS = [1, -1, 8388607, -8388608, 1193046, -6242144, 0, -74566]
OTHER_CHANNELS = bytes.fromhex("000009 00000A 00000B 00000C 00000D 00000E 00000F FFFFF0")
OTHER_COUNTS = [9, 10, 11, 12, 13, 14, 15, -16]


def microvolts(counts, gain, volts=4.5):
    return np.array(counts) * volts * 1e6 / np.array(gain) / (2**23 - 1)


def decode(profile, *messages, **settings):
    profile = load_profile(profile).override(**settings)
    decoder = make_decoder(profile, aux=True)
    runs = [run for message in messages for run in decoder.feed(message, 0.0)] + decoder.flush()
    aux = np.vstack([run.aux for run in runs]).T if extra_columns(profile) and runs else ()
    return SimpleNamespace(
        decoder=decoder,
        microvolts=np.vstack([run.microvolts for run in runs]) if runs else [],
        positions=[row - runs[0].position for run in runs for row in range(run.position, run.end)],
        aux=dict(zip(extra_columns(profile), aux, strict=False)),
        triggers=[
            list(row)
            for run in runs
            for row in ([(0, 0)] * len(run.microvolts) if run.triggers is None else run.triggers)
        ],
    )


def assert_rows(rows, *expected):
    np.testing.assert_allclose(rows, np.vstack(expected), rtol=1e-7)


def stream(source, profile, seconds=0.2):
    """At least that much from a real bridge."""
    bridge = Bridge(source, profile, publish=False)
    feed, blocks = bridge.blocks(), []
    with bridge:
        for block in feed:
            blocks.append(block)
            if block.timestamps[-1] - blocks[0].timestamps[0] > seconds:
                break
    return SimpleNamespace(
        microvolts=np.vstack([block.microvolts for block in blocks]),
        timestamps=np.hstack([block.timestamps for block in blocks]),
        status=bridge.status(),
    )


def assert_true(streamed, truth):
    """Returns the samples' numbers."""
    first = truth.find(streamed.microvolts[0])
    samples = range(first, first + len(streamed.microvolts))
    error = np.abs(streamed.microvolts - truth.microvolts(samples))
    assert (error < 0.5 * truth.microvolts_per_count).all()
    return samples


class Overheard(SimulatedTransport):
    """Keeps what the bridge says."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.said = []

    def write(self, data):
        self.said.append(data)
        super().write(data)

    def http(self, method, path, body=None):
        self.said.append(f"{method} {path} ".encode() + (body or b""))
        return super().http(method, path, body)
