"""Presents a plan's cues on time, and marks each at its onset.

A cue's end is counted from when it was due, not from when it appeared, so delays do not add up.
"""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QApplication

from lsl_bridge.cues.plan import Cue, Plan
from lsl_bridge.cues.screen import Screen
from lsl_bridge.cues.stimuli import Stimuli, Stimulus
from lsl_bridge.cues.waiting import wait_until
from lsl_bridge.errors import BridgeError, Stopped
from lsl_bridge.lsl import lsl_clock
from lsl_bridge.markers.client import MarkerClient
from lsl_bridge.stream import Marker

_CATCH_UP = 0.02  # seconds; a cue that is later than this gets its whole duration
_SECONDS_TO_APPEAR = 10
_HINTS = {"answer": "Choose your answer", "Space": "Press Space to go on"}


class Session:
    """`on_rating` is given each rating's marker and answer; the answer is None if time ran out."""

    def __init__(self, plan: Plan, client: MarkerClient, on_rating: Callable[[str, int | None], None]) -> None:
        self.screen = Screen(self._take_input, self.stop)
        self.onsets: list[Marker] = []
        """Each cue's marker, and in the end `cue_end` or `cue_stopped`, on the bridge's clock."""
        self._plan, self._client, self._on_rating = plan, client, on_rating
        self._clock = lsl_clock()
        self._inputs: list[tuple[int | None, float]] = []
        self._is_stopping = False

    def stop(self) -> None:
        self._is_stopping = True

    def run(self, *, full_screen: bool) -> bool:
        """Whether it ran to its end."""
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            stimuli = Stimuli(self._plan.cues, Path(scratch), lambda frame: self.screen.present(image=frame))
            try:
                self._open_window(full_screen)
                self._client.mark(f"cue_start seed={self._plan.seed}")
                self._present_all(stimuli)
                ending = "cue_end"
            except Stopped:
                ending = "cue_stopped"
            finally:
                ended = self._clock()
                self.screen.hide()
        self.onsets.append(self._client.mark(ending, ended))
        return ending == "cue_end"

    def _open_window(self, full_screen: bool) -> None:
        (self.screen.showFullScreen if full_screen else self.screen.show)()
        self.screen.activateWindow()
        if not self._wait(self.screen.windowHandle().isExposed, self._clock() + _SECONDS_TO_APPEAR):
            raise BridgeError("The cue window did not appear.", "Check that the screen is on and unlocked.")

    def _present_all(self, stimuli: Stimuli) -> None:
        cues = self._plan.cues
        upcoming, due = stimuli.load(cues[0]), -math.inf
        for index, cue in enumerate(cues):
            stimulus = upcoming
            try:
                onset = self._begin(cue, stimulus)
                self.onsets.append(self._client.mark(cue.marker, onset))
                if index + 1 < len(cues):
                    upcoming = stimuli.load(cues[index + 1])
                due = (due if onset - due < _CATCH_UP else onset) + (cue.seconds or math.inf)
                self._await_end(cue, stimulus, due)
                due = min(due, self._clock())
            finally:
                if stimulus.clip:
                    stimulus.clip.stop()

    def _begin(self, cue: Cue, stimulus: Stimulus) -> float:
        """Returns the onset."""
        self._inputs.clear()
        self.screen.present(cue.text, stimulus.image, cue.scale, _HINTS.get(cue.ends_on, ""))
        onset = self._clock()
        if stimulus.clip:
            stimulus.clip.play()
        elif cue.beep:
            QApplication.beep()
        return onset

    def _await_end(self, cue: Cue, stimulus: Stimulus, deadline: float) -> None:
        if scale := cue.scale:
            self._wait(lambda: any(answer in scale for answer, _ in self._inputs), deadline)
            answer, time = next((each for each in self._inputs if each[0] in scale), (None, None))
            self._on_rating(cue.marker, answer)
            self._client.mark(f"{cue.marker}={'none' if answer is None else answer}", time)
        elif cue.ends_on == "Space":
            self._wait(lambda: any(answer is None for answer, _ in self._inputs), deadline)
        else:
            clip = stimulus.clip
            self._wait(lambda: (clip is None or clip.has_ended()) and cue.ends_on == "its end", deadline)

    def _wait(self, condition: Callable[[], object], deadline: float) -> bool:
        came_true = wait_until(lambda: self._is_stopping or condition(), deadline)
        if self._is_stopping:
            raise Stopped
        return came_true

    def _take_input(self, answer: int | None) -> None:
        self._inputs.append((answer, self._clock()))
