"""How soon a board that is back streams again, in simulated time, with the profiles' own timeouts."""

import pytest

from tests.support.outcome import Outcome
from tests.support.virtual import VirtualLink, run_virtual

LIMIT_SECONDS = 3
# The longest waits follow an outage that ends just after a command of the first attempt was lost.
FAULTS = [("reboot", 0.3), ("unplug", 0.5), ("outage", 2.2), ("outage", 2.38), ("outage", 2.45)]


class Stopwatch(Outcome):
    """Ends the run at the first sample from after the board is back."""

    def __init__(self, link, back):
        super().__init__()
        self._link, self._back, self.seconds = link, back, None

    def write(self, block):
        if self.seconds is None and not block.filled and block.timestamps[-1] > self._back:
            self.seconds, self._link.end = self._link.now - self._back, self._link.now


@pytest.mark.parametrize("profile", ["ref16-ble", "cyton-daisy", "ironbci-16", "meower", "npg-lite"])
def test_a_board_that_is_back_streams_within_three_seconds(profile):
    for fault, seconds in FAULTS:
        link = VirtualLink(profile, 1.5 + seconds + LIMIT_SECONDS, boot_seconds=seconds)
        start = link.now + 1.5
        if fault == "reboot":
            link.board.reboot(start)
        else:
            getattr(link.simulation, fault)(seconds, start)
        outcome = run_virtual(link, sink=Stopwatch(link, start + seconds))
        assert outcome.seconds is not None and outcome.seconds < LIMIT_SECONDS, (fault, seconds)
