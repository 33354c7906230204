"""Shared by the tests of boards and of the simulator."""

import socket
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np

from lsl_bridge.bridge import Bridge
from lsl_bridge.decode import make_decoder
from lsl_bridge.decode.base import extra_columns
from lsl_bridge.profile import load_profile
from lsl_bridge.simulator import SimulatedTransport
from tests.support.needs import data_file

# Eight channels as an ADS1299 sends them, and what they mean.
CHANNELS = bytes.fromhex("000001 FFFFFF 7FFFFF 800000 123456 A0C0A0 000000 FEDCBA")
COUNTS = [1, -1, 8388607, -8388608, 1193046, -6242144, 0, -74566]
OTHER_CHANNELS = bytes.fromhex("000009 00000A 00000B 00000C 00000D 00000E 00000F FFFFF0")
OTHER_COUNTS = [9, 10, 11, 12, 13, 14, 15, -16]


def microvolts(counts, gain, volts=4.5):
    return np.array(counts) * volts * 1e6 / np.array(gain) / (2**23 - 1)


def beats_message(number, rows, status):
    body = (
        f'{{"pkgnum": {number}, "dec_data": [{", ".join([rows] * 160)}], '
        f'"time_stamp": ["2022-03-04 10:20:30.123456"], "status": [{", ".join([status] * 160)}]}}'
    ).encode()
    return len(body).to_bytes(4, "little"), body


def _cyton_packet(counter, recorded, aux=bytes(6)):
    counts = np.rint(recorded / microvolts(1, 24)).astype(int).tolist()
    return bytes([0xA0, int(counter), *b"".join(n.to_bytes(3, "big", signed=True) for n in counts), *aux, 0xC0])


def rebuilt_cyton():
    """The packets behind a real recording, and its microvolts."""
    rows = np.loadtxt(data_file("cyton_gui_exact_counts.txt"), delimiter=",", skiprows=5, usecols=range(19))
    return b"".join(_cyton_packet(row[0], row[1:9], map(int, row[13:])) for row in rows), rows[:, 1:9]


def rebuilt_daisy(excerpt):
    rows = np.loadtxt(data_file("daisy_brainflow_one_drop.csv"), delimiter=",", usecols=range(17))[excerpt]
    packets = (_cyton_packet(row[0], row[9:]) + _cyton_packet(row[0] + 1, row[1:9]) for row in rows)
    return b"".join(packets), rows[:, 1:]


def side_by_side(check, cases):
    """Runs checks that mostly wait all at once. Raises the first failure, with its case."""
    with ThreadPoolExecutor(len(cases)) as pool:
        results = [pool.submit(check, *case) for case in cases]
    for case, result in zip(cases, results, strict=True):
        if error := result.exception():
            error.add_note(f"in the case {case}")
            raise error
    return [result.result() for result in results]


def free_ports(kind):
    with socket.socket(type=kind) as one, socket.socket(type=kind) as other:
        one.bind(("127.0.0.1", 0))
        other.bind(("127.0.0.1", 0))
        return one.getsockname()[1], other.getsockname()[1]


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
