"""Runs the real bridge against a firmware program, in real time, and reads it with a real inlet."""

import contextlib
import socket

import numpy as np

from lsl_bridge.bridge import Bridge
from tests.firmware import wire
from tests.support.live import Listener, unique_name


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"127.0.0.1:{server.getsockname()[1]}"


def source_of(program):
    """The first thing that a firmware program prints."""
    return program.stdout.readline().strip()


@contextlib.contextmanager
def bridged(source, profile, **options):
    name = unique_name()
    with Bridge(source, profile, name=name, **options) as bridge:
        yield bridge, Listener(name)


def match_pattern(microvolts, gain):
    """Check that every row but those of NaN is the model's, in order. Returns the counters of all rows."""
    received = np.flatnonzero(~np.isnan(microvolts[:, 0]))
    counts, channels = wire.counts_of(microvolts[received], gain), microvolts.shape[1]
    # An inlet joins late. The sawtooth narrows down the counter of its first row, and the noise settles it.
    candidates = np.arange(1_000_000)
    candidates = candidates[wire.pattern(candidates, 1, np.ravel(gain)[0])[:, 0] == counts[0, 0]]
    (first,) = candidates[(wire.pattern(candidates, channels, gain) == counts[0]).all(axis=1)]
    counters = first - received[0] + np.arange(len(microvolts))
    np.testing.assert_array_equal(counts, wire.pattern(counters[received], channels, gain))
    return counters
