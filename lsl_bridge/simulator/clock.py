"""An oscillator that is off by some ppm, and may wander."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

_NEWTON_STEPS = 4  # below a nanosecond for any wander that the options allow


@dataclass(frozen=True)
class Oscillator:
    """Both methods take a number or an array."""

    origin: float
    ppm: float = 0
    wander_ppm: float = 0
    wander_period: float = 600

    def reading(self, time: Any) -> Any:
        """The seconds that it has counted by a true time."""
        elapsed = time - self.origin
        counted = elapsed * (1 + self.ppm * 1e-6)
        if not self.wander_ppm:
            return counted
        turn = math.tau / self.wander_period
        return counted + self.wander_ppm * 1e-6 * (1 - np.cos(turn * elapsed)) / turn

    def time_of(self, reading: Any) -> Any:
        time = self.origin + reading / (1 + self.ppm * 1e-6)
        for _ in range(_NEWTON_STEPS if self.wander_ppm else 0):
            swing = self.wander_ppm * np.sin(math.tau * (time - self.origin) / self.wander_period)
            time = time - (self.reading(time) - reading) / (1 + (self.ppm + swing) * 1e-6)
        return time
