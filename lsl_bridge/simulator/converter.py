"""The converter, after the ADS1299's datasheet. A sample is a function of its number, so none is stored."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lsl_bridge.profile import Profile
from lsl_bridge.simulator.clock import Oscillator
from lsl_bridge.simulator.eeg import Floats
from lsl_bridge.simulator.scene import Channels, Scene

Integers = NDArray[np.int64]

GAINS = (1, 2, 4, 6, 8, 12, 24)
"""By register code, as are the next four."""
RATES = (16000, 8000, 4000, 2000, 1000, 500, 250)
INPUTS = ("electrode", "shorted", "bias", "supply", "temperature", "test", "bias", "bias")
LEAD_OFF_AMPERES = (6e-9, 24e-9, 6e-6, 24e-6)
TEST_HERTZ = (2.048e6 / 2**21, 2.048e6 / 2**20, 0, 0)
LEAD_OFF_HERTZ = {"dc": 0.0, "ac-slow": 7.8125, "ac": 31.25}
LEAD_OFF_CURRENTS = ("6nA", "24nA", "6uA", "24uA")

_TEST_MICROVOLTS = 1875
_STEADY_MICROVOLTS = {"supply": 2.5e6, "temperature": 145_300 + 490 * 5}
_SETTLING_PERIODS = 4  # from START to the first data
_NOISE_BLOCK = 256  # samples from one seed
_COARSE_MICROVOLTS = 10  # a converter with larger steps must have an amplifier in front
_NOISE_MICROVOLTS = {  # RMS with shorted inputs, for each gain
    250: (1.08, 0.57, 0.31, 0.23, 0.20, 0.16, 0.14),
    500: (1.53, 0.81, 0.44, 0.33, 0.28, 0.23, 0.20),
    1000: (2.17, 1.14, 0.62, 0.46, 0.39, 0.32, 0.28),
    2000: (3.06, 1.61, 0.88, 0.66, 0.56, 0.46, 0.40),
    4000: (4.33, 2.28, 1.24, 0.93, 0.79, 0.65, 0.56),
    8000: (6.93, 3.65, 1.98, 1.31, 1.11, 0.92, 0.80),
    16000: (21.70, 10.85, 5.60, 3.87, 3.05, 2.27, 1.66),
}


@dataclass(frozen=True)
class Settings:
    """What a board has been told. Tuples have an entry for each channel."""

    rate: int
    gains: tuple[float, ...]
    inputs: tuple[str, ...]
    """One of `INPUTS`, or `off`."""
    sensed: tuple[int, ...]
    """Bit 0: lead-off current on the P input. Bit 1: on the N input."""
    lead_off_hertz: float = 0
    lead_off_amperes: float = LEAD_OFF_AMPERES[0]
    test_code: int = 0
    """The low three bits of CONFIG2."""

    @classmethod
    def plain(cls, channels: int, rate: int, gain: float = 24) -> Self:
        return cls(rate, (gain,) * channels, ("electrode",) * channels, (0,) * channels)

    @classmethod
    def wanted_by(cls, profile: Profile) -> Self:
        return cls(
            profile.rate,
            profile.channel_gains,
            profile.channel_inputs,
            (int(profile.lead_off != "off"),) * len(profile.channel_gains),
            LEAD_OFF_HERTZ.get(profile.lead_off, 0),
            LEAD_OFF_AMPERES[LEAD_OFF_CURRENTS.index(profile.lead_off_current)],
            int(profile.test_signal == "fast"),
        )

    def with_channel(self, index: int | None, **values: Any) -> Self:
        """Change entries of the tuples for one channel, or with None for all."""
        changes: dict[str, Any] = {
            key: tuple(value if index in (None, n) else old for n, old in enumerate(getattr(self, key)))
            for key, value in values.items()
        }
        return replace(self, **changes)

    def with_register(self, index: int, chnset: int) -> Self:
        source = "off" if chnset & 0x80 else INPUTS[chnset & 7]
        return self.with_channel(index, gains=GAINS[min(6, chnset >> 4 & 7)], inputs=source)


@dataclass(frozen=True)
class Hardware:
    """What no command changes."""

    microvolts_per_count: float = 4.5e6 / (2**23 - 1)
    """At gain 1."""
    has_gain: bool = True
    """False where the board scales its values itself."""
    lowest: int = -(2**23)
    highest: int = 2**23 - 1
    filter_periods: float = 1.5
    series_ohms: float = 0


class Run:
    """The truth about the samples from one start to the next stop, numbered from 0.

    `samples` is a number, or numbers in any order. It may reach into the future.
    """

    def __init__(
        self,
        settings: Settings,
        hardware: Hardware,
        scene: Scene,
        clock: Oscillator,
        started: float,
        number: int,
    ) -> None:
        self.settings, self.started = settings, started
        self.rate = settings.rate
        self.stopped = math.inf
        self.latest = started
        """The time up to which the board has been run."""
        gains = np.array(settings.gains, float)
        self.microvolts_per_count = hardware.microvolts_per_count / gains**hardware.has_gain
        self.filter_delay = hardware.filter_periods / self.rate
        """Seconds."""
        self._hardware, self._scene, self._clock, self._number = hardware, scene, clock, number
        self._first_reading = clock.reading(started) + _SETTLING_PERIODS / self.rate
        self._inputs, self._sensed = np.array(settings.inputs), np.array(settings.sensed)
        nearest_rate = min(_NOISE_MICROVOLTS, key=lambda rate: abs(math.log(rate / self.rate)))
        steps = self.microvolts_per_count
        self._counts_per_microvolt = np.where(steps > _COARSE_MICROVOLTS, 1, 1 / steps)
        self._noise = np.interp(gains, GAINS, _NOISE_MICROVOLTS[nearest_rate])
        room = min(-hardware.lowest, hardware.highest) / self._counts_per_microvolt
        self._offsets = scene.electrode_offsets * np.minimum(1, room / 100e3)

    @property
    def length(self) -> int:
        """The samples converted so far."""
        return self.ready_by(self.latest)

    def ready_by(self, time: float) -> int:
        """How many samples had been converted by then."""
        periods = (self._clock.reading(min(time, self.stopped)) - self._first_reading) * self.rate
        return max(0, math.floor(periods + 1e-4) + 1)

    def ready_time(self, samples: ArrayLike) -> Any:
        """The time of the data-ready pulse."""
        return self._clock.time_of(self._first_reading + np.asarray(samples) / self.rate)

    def time(self, samples: ArrayLike) -> Any:
        """The moment that the sample describes, which is what its timestamp should be."""
        return self.ready_time(samples) - self.filter_delay

    def counts(self, samples: ArrayLike) -> Integers:
        """Shape (samples, channels), or (channels,) for one sample."""
        numbers = np.asarray(samples, np.int64)
        if not numbers.size:
            return np.zeros((0, len(self._inputs)), np.int64)
        first = int(numbers.min())
        return self.counts_between(first, int(numbers.max()) + 1)[numbers - first]

    def microvolts(self, samples: ArrayLike) -> Floats:
        """What the bridge should publish, but for the rounding to float32."""
        microvolts: Floats = self.counts(samples) * self.microvolts_per_count
        return microvolts

    def triggers(self, samples: ArrayLike) -> Integers:
        """The level of the trigger inputs, for rising sample numbers."""
        return self._scene.trigger_levels(self.ready_time(np.atleast_1d(samples)))

    def find(self, microvolts: ArrayLike) -> int:
        """The number of the first sample that has these values. Raises `LookupError` if none has."""
        wanted = np.asarray(microvolts, float) / self.microvolts_per_count
        for first in range(0, self.length, 4096):
            near = np.abs(self.counts_between(first, first + 4096) - wanted) < 0.6
            if len(rows := np.flatnonzero(near.all(axis=1))):
                return first + int(rows[0])
        raise LookupError("The board converted no such sample in this run.")

    def status_words(self, first: int, stop: int) -> Integers:
        """Shape (samples, chips)."""
        flags = np.zeros((stop - first, -(-len(self._inputs) // 8) * 8), np.int64)
        for rows, channels in self._scene.stretches(self.ready_time(np.arange(first, stop))):
            flags[rows, : len(self._inputs)] = self._sensed * self._found_loose(channels)
        chips = flags.reshape(len(flags), -1, 8)
        words: Integers = (((chips & 1) << 12 | (chips >> 1) << 4) << np.arange(8)).sum(axis=2)
        return words | 0xC00000

    def counts_between(self, first: int, stop: int) -> Integers:
        samples = np.arange(first, stop)
        counts = self._white_noise(first, stop)
        for rows, channels in self._scene.stretches(self.ready_time(samples)):
            part = counts[rows]
            part *= np.maximum(np.hypot(self._noise, channels.noise), 0.5 / self._counts_per_microvolt)
            part += self._input_microvolts(samples[rows], channels)
            part += self._scene.amplifier_offsets
            part *= channels.gain_error * self._counts_per_microvolt
            on_electrode = self._inputs == "electrode"
            part[:, (channels.railed | self._found_loose(channels)) & on_electrode] = self._hardware.highest
            part[:, channels.flat | (self._inputs == "off")] = 0
        np.clip(counts, self._hardware.lowest, self._hardware.highest, out=counts)
        return np.rint(counts, out=counts).astype(np.int64)

    def _found_loose(self, channels: Channels) -> NDArray[np.bool_]:
        found: NDArray[np.bool_] = channels.loose & (self._sensed != 0) & (self.settings.lead_off_hertz == 0)
        return found

    def _white_noise(self, first: int, stop: int) -> Floats:
        blocks = range(first // _NOISE_BLOCK, (stop - 1) // _NOISE_BLOCK + 1)
        noise = np.empty((len(blocks), _NOISE_BLOCK, len(self._inputs)))
        for block, values in zip(blocks, noise, strict=True):
            np.random.default_rng([self._scene.seed, self._number, block]).standard_normal(out=values)
        return noise.reshape(-1, len(self._inputs))[first % _NOISE_BLOCK :][: stop - first]

    def _input_microvolts(self, samples: Integers, channels: Channels) -> Floats:
        microvolts = self._electrode_microvolts(samples, channels)
        for source in set(self.settings.inputs) - {"electrode"}:
            microvolts[:, self._inputs == source] = _STEADY_MICROVOLTS.get(source, 0)
        if "test" in self.settings.inputs:
            code = self.settings.test_code
            wave = -self._square_wave(samples, TEST_HERTZ[code & 3]) * _TEST_MICROVOLTS * (2 if code & 4 else 1)
            microvolts[:, self._inputs == "test"] = wave
        return microvolts

    def _electrode_microvolts(self, samples: Integers, channels: Channels) -> Floats:
        scene, conditions = self._scene, channels.conditions
        times = self.time(samples)
        seconds = times - scene.origin
        if conditions.common_mode:
            hertz, volts = conditions.common_mode
            return self._tone(seconds, hertz) * (volts * 1e6 * channels.common_mode_share)
        microvolts = scene.eeg.microvolts(seconds, conditions.alpha)
        microvolts *= conditions.eeg
        microvolts += self._tone(seconds, conditions.mains) * (conditions.mains_microvolts * channels.ohms / 1e4)
        microvolts += self._offsets
        scene.add_responses(microvolts, times, times + self.filter_delay)
        if self._sensed.any():
            ohms = (channels.ohms + self._hardware.series_ohms) * (self._sensed != 0)
            wave = self._square_wave(samples, self.settings.lead_off_hertz)
            microvolts += wave * (self.settings.lead_off_amperes * 1e6 * ohms)
        return microvolts

    def _tone(self, seconds: Floats, hertz: float) -> Floats:
        """A sine of peak 1 after the sinc³ filter, as a column."""
        wave: Floats = np.sinc(hertz / self.rate) ** 3 * np.sin(math.tau * hertz * seconds)
        return wave[:, None]

    def _square_wave(self, samples: Integers, hertz: float) -> Floats:
        """±1 from the converter's own clock, as a column. The filter takes each edge through 1/6 and 5/6."""
        levels = 1 - 2 * (np.floor(np.arange(samples[0] - 2, samples[-1] + 1) * 2 * hertz / self.rate) % 2)
        return np.convolve(levels, [1 / 6, 4 / 6, 1 / 6], "valid")[:, None]
