"""A few minutes of what tests/benchmarks/day.py runs for a day."""

import pytest

from tests.endurance.bad_link import LINKS, run_bad_link
from tests.endurance.fast_board import run_fast_board


def test_32_channels_at_4_khz_through_the_counters_wrap():
    result = run_fast_board(240)
    assert result["received"] + result["declared_lost"] == result["converted"] > 950_000
    assert result["declared_lost"] > 0
    assert (result["miscounted"], result["wrong_samples"], result["loss_is_estimate"]) == (0, 0, False)
    assert abs(result["trend_ms"]) < 0.5


@pytest.mark.parametrize("profile", LINKS)
def test_bad_link(profile):
    result = run_bad_link(profile, 200, seconds_between_faults=15, timer_start=2**32 / 1e6 - 40)  # pongs' times wrap
    assert min(result["outages"], result["stalls"], result["reboots"], result["reconnects"]) > 0
    assert (result["miscounted"], result["silent_restarts"], result["wrong_samples"]) == (0, 0, 0)
    assert result["loss_is_estimate"]
    assert result["worst_estimate_error"] <= 5
    assert abs(result["trend_ms"]) < 1
