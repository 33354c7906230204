"""What every reader of a recording offers, and the checks that they share."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lsl_bridge.errors import UsageError
from lsl_bridge.profile import Profile
from lsl_bridge.profile.board import MAX_RATE_HZ
from lsl_bridge.status import LossDetection
from lsl_bridge.stream import Channel, Marker

log = logging.getLogger(__name__)

MAX_CHANNELS = 256
MAX_MARKERS = 1_000_000
MAX_SECONDS = 1e11  # beyond this, a float64 cannot tell one sample's time from the next

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "muv": 1.0, "nv": 1e-3}
_SPELLINGS = (
    ("volts", "v"),
    ("volt", "v"),
    ("micro", "u"),
    ("milli", "m"),
    ("nano", "n"),
    ("\u03bc", "u"),
    ("-", ""),
)
_POWERS_OF_TEN = {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}  # as MNE-LSL writes units


@dataclass(frozen=True, slots=True)
class Hints:
    """What the user said about a file."""

    profile: Profile | None = None
    rate: int | None = None
    labels: Sequence[str] | None = None
    name: str | None = None


@dataclass(slots=True)
class Samples:
    rows: NDArray[np.int64]
    """Rising. The rows that they skip were lost."""
    times: NDArray[np.float64]
    microvolts: NDArray[np.float32]
    filled: NDArray[np.bool_]
    """The rows that only stand in for lost ones."""
    estimated: NDArray[np.bool_]
    """The rows in or just after a gap that only the clock measured."""


class Warner:
    """Reports each of a file's problems once, however often the file is read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._said: set[str] = set()

    def __call__(self, problem: str) -> None:
        if problem not in self._said:
            self._said.add(problem)
            log.warning("%s %s", self._path, problem)


class Reader(ABC):
    """Creating one reads the file's layout. Its times may start anywhere."""

    channels: tuple[Channel, ...]
    rate: float

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.stem
        self.manufacturer = self.model = ""
        self.loss_detection: LossDetection = "none"
        self.codes: dict[str, int] = {}
        self.progress = 0.0
        self.discarded = self.restarts = 0
        self.warn = Warner(path)

    @abstractmethod
    def read(self) -> Iterator[Samples | Marker]:
        """One pass through the file. A marker comes before the samples of its time."""

    def refuse(self, problem: str, remedy: str = "Check that the file is whole, or export it again.") -> UsageError:
        return UsageError(f"{self.path} {problem}", remedy)

    def checked_rate(self, rate: float, hints: Hints | None = None) -> float:
        """With `hints`, the rate is tied to the file's times, so the user cannot give another."""
        if not 1 <= rate <= MAX_RATE_HZ:
            raise self.refuse(f"has a rate of {rate:g} Hz.", f"Rates from 1 to {MAX_RATE_HZ} Hz can be read.")
        if hints and hints.rate not in (None, round(rate)):
            raise self.refuse(f"states its rate, {rate:g} Hz.", "Leave out --rate.")
        if not math.isclose(rate, round(rate), rel_tol=1e-6):
            self.warn(f"has a rate of {rate:g} Hz. The nominal rate becomes {round(rate)} Hz; times are kept.")
        return rate

    def check_channel_count(self, count: int) -> None:
        if not 1 <= count <= MAX_CHANNELS:
            raise self.refuse(f"has {count} channels of signal.", f"From 1 to {MAX_CHANNELS} can be read.")

    def check_marker_count(self, count: int) -> None:
        if count > MAX_MARKERS:
            raise self.refuse(f"has over {MAX_MARKERS:,} markers.", "Split the file.")

    def voltage_scales(self, labels: Sequence[str], units: Sequence[str], profile: Profile | None) -> dict[int, float]:
        """The microvolts in one unit of each channel that is a voltage, by its index."""
        scales = {index: scale for index, unit in enumerate(units) if (scale := microvolts_in(unit))}
        counted = [index for index, unit in enumerate(units) if unit.lower() in ("count", "counts")]
        if counted and profile and profile.channels == len(counted):
            scales |= zip(counted, profile.microvolts_per_count, strict=True)
        elif counted and not scales:
            raise self.refuse(
                "holds a converter's counts.",
                f"Give a --profile of {len(counted)} channels, for their scale.",
            )
        if not scales and (scales := {index: 1.0 for index, unit in enumerate(units) if not unit}):
            self.warn("states no unit. Its values are taken as microvolts.")
        if not scales and units:
            raise self.refuse(f"has no channel in volts; the first is in {units[0]!r:.40}.", "Only voltages are read.")
        self.report_left_out([label for index, label in enumerate(labels) if index not in scales], "not voltages")
        return dict(sorted(scales.items()))

    def report_left_out(self, labels: Sequence[str], reason: str) -> None:
        if labels:
            self.warn(f"has channels that are left out, being {reason}: {', '.join(labels):.200}.")

    def narrowed(self, values: NDArray[np.number], scales: NDArray[np.float64]) -> NDArray[np.float32]:
        with np.errstate(all="ignore"):
            microvolts: NDArray[np.float32] = (values * scales).astype(np.float32, order="C")
            if np.isinf(microvolts).any() and (np.isinf(microvolts) & np.isfinite(values)).any():
                raise self.refuse("has values beyond 3.4e38 µV, which float32 cannot hold.", "Check its units.")
        return microvolts


def microvolts_in(unit: str) -> float | None:
    """None for a unit that is not one of voltage."""
    short = unit.casefold().replace(" ", "")
    for long, letter in _SPELLINGS:
        short = short.replace(long, letter)
    return _POWERS_OF_TEN.get(unit) or _MICROVOLTS.get(short)


def channel_type(text: str) -> str:
    """One of the types that consumers know, from a type or from an EDF+ label such as `EOG left`."""
    word = text.upper().partition(" ")[0].replace("EKG", "ECG")
    return word if word in ("EOG", "ECG", "EMG") else "misc" if word == "MISC" else "EEG"
