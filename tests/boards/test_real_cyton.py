"""The Cyton's profiles and twins against what real boards sent."""

import numpy as np
import pytest

from lsl_bridge.simulator import Simulation
from tests.boards.support import assert_rows, decode, microvolts, rebuilt_cyton, rebuilt_daisy
from tests.support.needs import data_file


def test_the_capture():
    decoded = decode("cyton", data_file("cyton_fw1_bad_end.bin").read_bytes())
    counts = [1273897, -361216, -6843412, -6548147, 1234021, 2903910, -4851849, 278324]
    assert_rows(decoded.microvolts[:1], microvolts(counts, 24))
    assert decoded.positions == list(range(73))
    assert [decoded.aux[f"accel_{axis}"][0] for axis in "xyz"] == pytest.approx([-0.006, 0.022, 0.51])


def test_packets_rebuilt_from_the_guis_recording():
    packets, recorded = rebuilt_cyton()
    assert_rows(decode("cyton", packets).microvolts, recorded)


def test_packets_rebuilt_from_brainflows_recording_with_its_one_drop():
    packets, recorded = rebuilt_daisy(slice(1875, 2250))
    decoded = decode("cyton-daisy", packets)
    assert_rows(decoded.microvolts, recorded)
    assert decoded.positions == [*range(62), *range(63, 376)]


def test_the_twin_sends_its_accelerometer_as_rarely_as_a_real_board():
    def share_with_a_reading(packets):
        return np.frombuffer(packets, np.uint8).reshape(-1, 33)[:, 26:32].any(axis=1).mean()

    twins = b"".join(data for data, _ in Simulation("cyton").start().read(4))
    assert share_with_a_reading(twins) == pytest.approx(share_with_a_reading(rebuilt_cyton()[0]), rel=0.05)
