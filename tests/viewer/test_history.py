import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsl_bridge.viewer.envelope import Envelope, centred
from lsl_bridge.viewer.history import SECONDS, History


def add_rows(history, start, stop, clock=100.0):
    rows = np.arange(start, stop)
    history.add(rows[:, None].astype(float), clock + rows / history.rate)


@given(st.lists(st.integers(0, 900), min_size=1, max_size=12))
def test_the_newest_rows_are_kept_however_they_come(sizes):
    history, total = History(10, 1), 0
    for size in sizes:
        add_rows(history, total, total := total + size)
    assert history.raw()[:, 0].tolist() == list(range(total))[-10 * SECONDS :]
    assert history.rows_seen == total


def test_a_jump_in_time_leaves_a_hole_of_its_length():
    history = History(100, 1)
    add_rows(history, 0, 100)
    add_rows(history, 150, 200)
    assert np.flatnonzero(np.isnan(history.raw())).tolist() == list(range(100, 150))
    assert history.position(100.5) == pytest.approx(-1.49)
    add_rows(history, 10**9, 10**9 + 5)
    assert np.isfinite(history.raw()).sum() == 5


def test_another_clock_starts_afresh():
    history = History(100, 1)
    add_rows(history, 0, 100)
    add_rows(history, 0, 3, clock=7.0)
    assert history.raw()[:, 0].tolist() == [0, 1, 2]


def test_a_time_is_placed_at_its_sample_when_the_clock_is_off():
    history = History(250, 1)
    stamps = np.arange(2501) / (250 * 1.025)
    history.add(np.zeros((2501, 1)), stamps)
    assert history.position(stamps[500]) == pytest.approx(-8)


def test_the_envelope_keeps_a_spike_and_follows_a_change_of_filter():
    history, envelope = History(4000, 2), Envelope()
    values = np.zeros((60_000, 2))
    values[45_678, 1] = 500
    for start in range(0, len(values), 1250):
        history.add(values[start : start + 1250], np.arange(start, start + 1250) / 4000)
        rows, points = envelope.of(history, 10, 777)
        np.testing.assert_array_equal(points, Envelope().of(history, 10, 777)[1])
    assert len(points) <= 2 * 777
    assert points.max(axis=0).tolist() == [0, 500]
    assert rows[points[:, 1].argmax()] == pytest.approx(45_678, abs=40_000 / 777)
    history.set_filters(None, (1, 50))
    assert 0 < envelope.of(history, 10, 777)[1].max() < 50


def test_a_trend_is_removed_around_missing_values():
    line = np.tile(20_000 + 3.0 * np.arange(100)[:, None], 2)
    line[10:40, 0] = line[:, 1] = np.nan
    assert np.nanmax(np.abs(centred(line, detrend=True))) < 1e-6
    assert np.nanmean(kept := centred(line, detrend=False)[:, 0]) == pytest.approx(0, abs=1e-6)
    assert kept[-1] - kept[0] == pytest.approx(297)
