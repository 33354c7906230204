"""Reads a cue file, and lays its steps out in the order in which they will be presented."""

import os
import random
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from lsl_bridge.cues.schema import MAX_SEED, AlphaReport, Experiment, Step
from lsl_bridge.errors import UsageError
from lsl_bridge.markers.labels import checked_label
from lsl_bridge.yamlfile import Document, KeyPath, read_document, validate

EXAMPLES = Path(__file__).with_name("examples")


@dataclass(frozen=True, slots=True)
class Media:
    path: Path
    place: str
    """The file, line and key that name it."""


@dataclass(frozen=True, slots=True)
class Cue:
    marker: str
    seconds: float | None = None
    text: str = ""
    scale: range | None = None
    """The answers, if it is a rating."""
    beep: bool = False
    image: Media | None = None
    sound: Media | None = None
    video: Media | None = None

    @property
    def ends_on(self) -> Literal["answer", "time", "Space", "its end"]:
        if self.scale:
            return "answer"
        if self.seconds:
            return "time"
        is_heard_or_watched = self.video or self.sound or (self.beep and not (self.text or self.image))
        return "its end" if is_heard_or_watched else "Space"


@dataclass(frozen=True, slots=True)
class Plan:
    seed: int
    cues: list[Cue]
    alpha: AlphaReport | None = None


def load_plan(file: str | Path, seed: int | None = None) -> Plan:
    """`file` is a path or an example's name. Without a seed here or in the file, one is drawn."""
    path = _find(str(file))
    document = read_document(path)
    experiment = validate(document, Experiment)
    seed = next(each for each in (seed, experiment.seed, secrets.randbelow(MAX_SEED)) if each is not None)
    units = _Planner(document, path.parent, seed).units(experiment.steps, ())
    return Plan(seed, [cue for unit in units for cue in unit], experiment.alpha)


def _find(file: str) -> Path:
    examples = {path.stem: path for path in EXAMPLES.glob("*.yaml")}
    if file in examples and not os.path.isfile(file):
        return examples[file]
    if not os.path.exists(file):
        raise UsageError(f"There is no file {file}.", f"Give a YAML file, or an example: {', '.join(examples)}.")
    return Path(file)


class _Planner:
    def __init__(self, document: Document, folder: Path, seed: int) -> None:
        self._document = document
        self._folder = folder
        self._random = random.Random(seed).random  # the one method that is the same in every Python

    def units(self, steps: tuple[Step, ...], parent: KeyPath) -> Iterator[list[Cue]]:
        """The cues of each repetition of each step. A shuffle keeps a unit together."""
        for index, step in enumerate(steps):
            key = (*parent, "steps", index)
            for _ in range(step.repeat):
                if not step.steps:
                    yield [self._cue(step, key)]
                    continue
                inner = list(self.units(step.steps, key))
                if step.shuffle:
                    inner.sort(key=lambda _: self._random())
                yield [cue for unit in inner for cue in unit]

    def _cue(self, step: Step, key: KeyPath) -> Cue:
        try:
            marker = checked_label(step.label)
        except UsageError as error:
            raise UsageError(f"{self._document.place_of(key)}: {error.cause}", "Add a `marker`.") from None
        seconds = None
        if step.seconds:
            spread = step.seconds[-1] - step.seconds[0]
            seconds = step.seconds[0] + (spread * self._random() if spread else 0)
        return Cue(
            marker,
            seconds,
            step.text or step.rating or "",
            None if step.rating is None else range(step.scale[0], step.scale[1] + 1),
            step.beep,
            self._media(step.image, (*key, "image")),
            self._media(step.sound, (*key, "sound")),
            self._media(step.video, (*key, "video")),
        )

    def _media(self, name: str | None, key: KeyPath) -> Media | None:
        if name is None:
            return None
        path = (self._folder / os.path.expanduser(name.replace("\\", "/"))).absolute()
        place = f"{self._document.place_of(key)}: {key[-1]}"
        if not os.path.isfile(path):
            raise UsageError(f"{place}: there is no file {path}.", "Give its path from the cue file's folder.")
        return Media(path, place)
