"""The bridge's timestamps against the moments at which the C firmware's converters really sampled."""

import numpy as np
import pytest

from tests.firmware import wire
from tests.firmware.bench_link import NARROW_BLE, SLOWNESS, Streamed

FAR = {"delays": (0.02, 0.02), "jitter": 0.002, "packet_bytes": 4096}


def settled_errors(out, seconds):
    return out.stamp_errors()[seconds * out.profile.rate :]


@pytest.mark.parametrize("name", wire.CHIPS)
def test_stamps_are_within_1_ms_over_20_ms_each_way_with_jitter(bench, name):
    out = Streamed(bench(name), 4, FAR)
    assert np.abs(settled_errors(out, 1)).max() < 0.001
    assert out.description.compensated_lag == 1.5 / out.profile.rate
    assert out.status.link_delay_ms == pytest.approx(20, abs=1)
    assert out.status.measured_rate_hz == pytest.approx(out.profile.rate / (1 + SLOWNESS / 1024), rel=2e-4)


def test_a_timer_without_a_crystal_takes_longer_to_learn(bench):
    out = Streamed(bench("ref16-ble"), 8, FAR | {"speed": 0.99})
    assert np.abs(settled_errors(out, 3)).max() < 0.001


def test_a_link_that_is_slower_one_way_shifts_stamps_by_half_the_difference(bench):
    out = Streamed(bench("ref16-wifi"), 4, {"delays": (0.01, 0.03)})
    np.testing.assert_allclose(settled_errors(out, 1), 0.01, atol=0.0005)


@pytest.mark.parametrize("interval", [0.015, 0.045])
def test_waiting_for_a_connection_event_does_not_shift_stamps(bench, interval):
    link = {"interval": interval, "packet_bytes": 244, "slotted": True, "delays": (0.001, 0.001)}
    out = Streamed(bench("ref16-ble"), 15, link)
    assert np.abs(settled_errors(out, 10)).max() < 0.001


def test_samples_that_queue_for_a_full_link_keep_their_times(bench):
    board = bench("ref8-nrf51")
    board.play(wire.noise(np.arange(4000), 8))
    out = Streamed(board, 45, NARROW_BLE)
    assert out.longest_delay > 1.5
    assert np.abs(settled_errors(out, 2)).max() < 0.002
