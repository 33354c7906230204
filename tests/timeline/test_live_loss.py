"""Long losses under the real loop, whose watchdog must not turn them into restarts."""

import numpy as np
import pytest

from tests.support.virtual import VirtualLink, run_virtual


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
