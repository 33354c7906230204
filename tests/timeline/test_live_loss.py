"""Long losses under the real loop, whose watchdog must not turn them into restarts."""

import random

import numpy as np
import pytest

from tests.support.virtual import VirtualLink, run_virtual
from tests.transports.rigs import audit_rows


@pytest.mark.parametrize("profile", ["cyton", "cyton-daisy"])
@pytest.mark.parametrize("packets", [256, 258, 1000])
@pytest.mark.parametrize("bursts", [None, 0.48])
def test_a_fade_is_counted_exactly(profile, packets, bursts):
    link = VirtualLink(profile, 16, outages=[(8.001, packets * 0.004)], bursts=bursts)
    outcome = run_virtual(link)
    lost = {sample for span in link.simulation.link.harmed for sample in span}
    assert [count for _, count in outcome.gaps] == [len(lost)]
    assert (outcome.status.loss_is_estimate, outcome.status.reconnects) == (False, 0)
    samples = outcome.rows[outcome.received] + link.board.truth.find(outcome.values[0])
    np.testing.assert_allclose(outcome.values[outcome.received], link.board.truth.microvolts(samples), rtol=1e-7)


def test_a_backlog_of_four_seconds_is_no_loss():
    status = run_virtual(VirtualLink("cyton", 12, stalls=[(4, 4)])).status
    assert (status.samples_lost, status.reconnects) == (0, 0)


@pytest.mark.parametrize("fade", [0, 3])
def test_a_cyton_that_rebooted_is_started_again_without_waiting_out_the_silence(fade):
    link = VirtualLink("cyton", 12, reboots=[4], outages=[(4, fade)])
    ((_, count),) = run_virtual(link).gaps
    assert count / 250 < fade + 2


def breaks_in_quick_succession(seed, count=40):
    """The simulator's options, and the seconds that they take."""
    draw, now, options = random.Random(seed), 3, {"outages": [], "disconnects": [], "reboots": []}
    for _ in range(count):
        kind = draw.choice(list(options))
        seconds = draw.uniform(0.3, 2 if kind == "disconnects" else 6)
        options[kind].append(now if kind == "reboots" else (now, seconds))
        now += (0.3 if kind == "reboots" else seconds) + draw.uniform(0.3, 1.6)
    return options, now + 5


@pytest.mark.parametrize(("profile", "seed"), [("ref16-ble", 2), ("ref16-ble", 5), ("cyton", 0)])
def test_breaks_in_quick_succession_move_no_sample(profile, seed):
    options, seconds = breaks_in_quick_succession(seed)
    link = VirtualLink(profile, seconds, seed=seed, ppm=-300, delay=0.002, jitter=0.002, **options)
    outcome = run_virtual(link)
    result = audit_rows(np.where(outcome.received[:, None], outcome.values, np.nan), outcome.stamps, link.board, 24)
    assert (result.wrong, result.miscounted_gaps) == (0, 0)
    assert np.abs(result.stamp_errors).max() < 0.01
