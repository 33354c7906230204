"""Everything outside the converter, over time: wearer, electrodes, faults and trigger inputs."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsl_bridge.errors import UsageError
from lsl_bridge.simulator.eeg import Eeg, Floats
from lsl_bridge.simulator.options import ChannelName, Conditions

TRIGGER_SECONDS = 0.05
_LOOSE_OHMS = 2e6
_USUAL_REJECTION_DB = 110


class Channels:
    """`Conditions`, with an array for each thing that differs between channels."""

    def __init__(self, conditions: Conditions, scene: "Scene") -> None:
        def values(given: Mapping[ChannelName, float], others: Any) -> Floats:
            each = np.full(len(scene.labels), others, float)
            for name, value in given.items():
                each[scene.index_of(name)] = value
            return each

        self.conditions = conditions
        self.loose, self.flat, self.railed = map(scene.mask_of, (conditions.loose, conditions.flat, conditions.railed))
        self.ohms = values(conditions.impedance, np.where(self.loose, _LOOSE_OHMS, scene.usual_ohms))
        self.noise = values(conditions.noisy, 0)
        self.gain_error = values(conditions.wrong_gain, 1)
        self.common_mode_share = 10 ** (-values(conditions.rejection, _USUAL_REJECTION_DB) / 20)


class Response(NamedTuple):
    onset: float
    seconds: float
    wave: Callable[[Floats], Floats]
    channels: NDArray[np.bool_]
    known_since: float
    """Samples that were ready by then stay as they were."""


class Scene:
    def __init__(
        self,
        labels: Sequence[str],
        conditions: Conditions,
        seed: int,
        origin: float,
        trigger_every: float | None,
    ) -> None:
        random = np.random.default_rng([seed, len(labels)])
        self.labels, self.seed, self.origin = tuple(labels), seed, origin
        self.eeg = Eeg(labels, seed)
        self.usual_ohms = random.uniform(4e3, 9e3, len(labels))
        self.electrode_offsets = random.uniform(-20e3, 20e3, len(labels))
        self.amplifier_offsets = random.normal(-25, 10, len(labels))
        self.history = [(-math.inf, Channels(conditions, self))]
        """Each state, and the time after which it holds."""
        self.responses: list[Response] = []
        self.triggers: list[tuple[float, float, int]] = []
        """Start, end and code."""
        self._trigger_every = trigger_every

    def index_of(self, name: ChannelName) -> int:
        if name in self.labels:
            return self.labels.index(name)
        if str(name).isdecimal() and len(str(name)) < 4 and 1 <= int(name) <= len(self.labels):
            return int(name) - 1
        raise UsageError(
            f"The board has no channel {name!s:.40}.",
            f"Give a number from 1 to {len(self.labels)}, or one of {', '.join(self.labels)}.",
        )

    def mask_of(self, names: Iterable[ChannelName]) -> NDArray[np.bool_]:
        mask = np.zeros(len(self.labels), bool)
        mask[[self.index_of(name) for name in names]] = True
        return mask

    def change(self, time: float, changes: Mapping[str, Any]) -> None:
        since, latest = self.history[-1]
        self.history.append((max(time, since), Channels(latest.conditions.changed(changes), self)))

    def stretches(self, times: Floats) -> Iterator[tuple[slice, Channels]]:
        """Split rising times where the conditions change."""
        history = list(self.history)
        edges = [*np.searchsorted(times, [since for since, _ in history], "right"), len(times)]
        for (_, channels), start, stop in zip(history, edges, edges[1:], strict=False):
            if start < stop:
                yield slice(start, stop), channels

    def add_responses(self, microvolts: Floats, times: Floats, ready_times: Floats) -> None:
        for onset, seconds, wave, channels, known_since in self.responses:
            if onset <= times[-1] and times[0] < onset + seconds:
                rows = (times >= onset) & (times < onset + seconds) & (ready_times > known_since)
                microvolts[rows] += np.outer(wave(times[rows] - onset), channels)

    def trigger_levels(self, times: Floats) -> NDArray[np.int64]:
        levels = np.zeros(len(times), np.int64)
        if self._trigger_every:
            turns, within = np.divmod(times - self.origin, self._trigger_every)
            levels[(turns > 0) & (within < TRIGGER_SECONDS)] = 1
        for start, end, code in self.triggers:
            if len(times) and start < times[-1] and times[0] <= end:
                levels[(times > start) & (times <= end)] = code
        return levels
