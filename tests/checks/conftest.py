import math

import pytest

from lsl_bridge.checks import driver
from lsl_bridge.checks.procedure import Options, check_board
from lsl_bridge.profile import load_profile
from lsl_bridge.sources import board
from tests.support.virtual import VirtualLink


class Bench:
    """A board to check, in simulated time: the simulator's with these faults, or the one behind `link`."""

    def __init__(self, monkeypatch, profile="ref16-ble", link=None, **faults):
        self.profile = load_profile(profile)
        self.link = link = link or VirtualLink(self.profile, math.inf, **faults)
        self.board, self.began = link.board, link.now
        for module in (driver, board):
            monkeypatch.setattr(module, "lsl_clock", lambda: lambda: link.now)
        monkeypatch.setattr(driver, "sleep", link.wait)

    def check(self, stop_after=math.inf, **options):
        options = Options(**{"seconds": 4} | options)
        self.report = check_board(self.link, self.profile, options, lambda: self.link.now > self.began + stop_after)
        return self

    def figures(self, check, name):
        return [checks[check].figures[name] for checks in self.report.channels.values()]

    def flagged(self, verdict="failed"):
        """The checks with that verdict on each channel, and on the link."""
        groups = {**self.report.channels, "link": self.report.link}
        found = {
            label: {check for check, result in checks.items() if result.verdict == verdict}
            for label, checks in groups.items()
        }
        return {label: checks for label, checks in found.items() if checks}


@pytest.fixture
def bench(monkeypatch):
    return lambda *profile, **faults: Bench(monkeypatch, *profile, **faults)
