"""What a cue file may say."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lsl_bridge.errors import UsageError
from lsl_bridge.markers.labels import checked_label
from lsl_bridge.text import is_printable
from lsl_bridge.yamlfile import MAX_TEXT_LENGTH, Invalid, Section, Text, as_written

MAX_CUES = 10_000
MAX_SEED = 2**32 - 1
_MAX_MARKER_LENGTH = 200  # leaves room for a rating's answer
_MAX_SCALE_POINTS = 11
_SHOWN = ("text", "image", "video", "rating")


def _paragraphs(value: Any) -> Any:
    value = as_written(value)
    if not isinstance(value, str):
        return value
    lines = value.strip().replace("\t", " ").split("\n")
    if len(value) > MAX_TEXT_LENGTH or not all(map(is_printable, lines)):
        raise ValueError(f"Write at most {MAX_TEXT_LENGTH} characters, without control characters.")
    return "\n".join(lines)


def _label(text: str) -> str:
    if len(text) > _MAX_MARKER_LENGTH:
        raise ValueError(f"Use at most {_MAX_MARKER_LENGTH} characters.")
    try:
        return checked_label(text)
    except UsageError as error:
        raise ValueError(f"{error.cause} {error.remedy}") from None


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Paragraphs = Annotated[str, BeforeValidator(_paragraphs)]
Label = Annotated[Text, AfterValidator(_label)]
Seconds = Annotated[float, Field(ge=0.01, le=86_400)]


class Step(Section):
    """One cue, or a group of steps."""

    text: Paragraphs | None = None
    image: Text | None = None
    video: Text | None = None
    rating: Paragraphs | None = None
    scale: tuple[int, int] = (1, 9)
    sound: Text | None = None
    beep: bool = False
    seconds: Annotated[tuple[Seconds, ...], BeforeValidator(_listed)] = ()
    marker: Label | None = None
    repeat: int = Field(1, ge=1, le=MAX_CUES)
    shuffle: bool = False
    steps: tuple["Step", ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self.model_fields_set
        if empty := sorted(key for key in given if getattr(self, key) in (None, ())):
            raise Invalid(empty[0], "This key has no value. Add one; text that starts with # needs quotes.")
        if self.steps:
            if extra := sorted(given - {"steps", "repeat", "shuffle"}):
                raise Invalid(extra[0], "A group has only `steps`, `repeat` and `shuffle`. Move this key.")
            return self
        shown = [key for key in _SHOWN if key in given]
        if len(shown) > 1:
            raise Invalid(shown[1], f"This cue already has `{shown[0]}`. Start another with a dash.")
        if not (shown or self.sound or self.beep or self.seconds):
            raise ValueError("Give one of: text, image, sound, beep, video, rating, seconds, steps.")
        if "shuffle" in given:
            raise Invalid("shuffle", "Only a group can be shuffled. Put this key beside `steps`.")
        if self.sound and (self.beep or self.video):
            raise Invalid("sound", "A cue has one sound: a file, a beep or its video's. Remove one.")
        if self.beep and self.video:
            raise Invalid("beep", "A video has its own sound. Give the beep a cue of its own.")
        if len(self.seconds) > 2 or list(self.seconds) != sorted(self.seconds):
            raise Invalid("seconds", "Give one duration, or the shortest and longest, as in [1, 2].")
        if "scale" in given and self.rating is None:
            raise Invalid("scale", "Only a rating has a scale. Add `rating`, or remove this key.")
        if not 0 < self.scale[1] - self.scale[0] < _MAX_SCALE_POINTS or max(map(abs, self.scale)) > 100:
            advice = f"Give the lowest and highest of 2 to {_MAX_SCALE_POINTS} answers, as in [1, 9]."
            raise Invalid("scale", advice)
        return self

    @property
    def count(self) -> int:
        """How many cues it stands for."""
        return self.repeat * (sum(step.count for step in self.steps) or 1)

    @property
    def label(self) -> str:
        """Its marker, which by default says what is presented."""
        file = (self.video or self.image or self.sound or "").replace("\\", "/").rpartition("/")[2]
        words = (self.text or self.rating or "").partition("\n")[0]
        return self.marker or (words or file or ("beep" if self.beep else "blank"))[:60].strip()

    @property
    def labels(self) -> set[str]:
        return {label for step in self.steps for label in step.labels} or {self.label}


class AlphaReport(Section):
    closed: Label
    open: Label
    channels: Annotated[tuple[Text, ...], BeforeValidator(_listed), Field(min_length=1)] = ("O1", "O2")


class Experiment(Section):
    seed: int | None = Field(None, ge=0, le=MAX_SEED)
    steps: tuple[Step, ...]
    alpha: AlphaReport | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 < (count := sum(step.count for step in self.steps)) <= MAX_CUES:
            raise Invalid("steps", f"These come to {count} cues. Use 1 to {MAX_CUES}.")
        if self.alpha:
            labels = {label for step in self.steps for label in step.labels}
            for key, label in (("closed", self.alpha.closed), ("open", self.alpha.open)):
                if label not in labels:
                    raise Invalid(f"alpha.{key}", f"No cue has the marker `{label}`. Give one that a cue has.")
            if self.alpha.closed == self.alpha.open:
                raise Invalid("alpha.open", "This is also the marker of `closed`. Give another.")
        return self
