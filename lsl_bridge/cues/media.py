"""Plays sound and video with Qt Multimedia. Importing this fails without the extra `media`."""

import os
import wave
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PySide6.QtCore import QUrl
from PySide6.QtGui import QImage
from PySide6.QtMultimedia import QAudioOutput, QMediaDevices, QMediaPlayer, QVideoFrame, QVideoSink

from lsl_bridge.cues.plan import Media
from lsl_bridge.cues.waiting import wait_until
from lsl_bridge.errors import BridgeError, UsageError
from lsl_bridge.lsl import lsl_clock

_SECONDS_TO_LOAD = 20
_BEEP_HERTZ, _BEEP_SECONDS, _BEEP_RATE = 880, 0.2, 48_000


def has_speakers() -> bool:
    return bool(QMediaDevices.audioOutputs())


def write_beep(path: Path) -> Media:
    times = np.arange(round(_BEEP_SECONDS * _BEEP_RATE)) / _BEEP_RATE
    fade = np.minimum(np.minimum(times, _BEEP_SECONDS - times) / 0.005, 1)  # so that it does not click
    with wave.open(os.fspath(path), "wb") as file:
        file.setparams((1, 2, _BEEP_RATE, 0, "NONE", ""))
        file.writeframes((12_000 * fade * np.sin(2 * np.pi * _BEEP_HERTZ * times)).astype(np.int16).tobytes())
    return Media(path, "beep")


class Clip:
    """A loaded sound or, with `on_frame`, a video."""

    def __init__(self, media: Media, on_frame: Callable[[QImage], None] | None = None) -> None:
        self._media = media
        self._on_frame = on_frame
        self._is_playing = False
        self.first_frame: QImage | None = None
        self._player, self._audio, self._video = QMediaPlayer(), QAudioOutput(), QVideoSink()
        if has_speakers():
            self._player.setAudioOutput(self._audio)
        elif not on_frame:
            raise BridgeError(f"{media.place}: this computer has no sound output.", "Connect or enable one.")
        if on_frame:
            self._player.setVideoSink(self._video)
            self._video.videoFrameChanged.connect(self._show)
        self._player.setSource(QUrl.fromLocalFile(os.fspath(media.path)))
        deadline = lsl_clock()() + _SECONDS_TO_LOAD
        wait_until(lambda: self._player.mediaStatus() != QMediaPlayer.MediaStatus.LoadingMedia, deadline)
        if on_frame and self._player.hasVideo():
            self._player.pause()  # starts the decoder, which would otherwise delay the onset
            wait_until(lambda: self.first_frame or self.has_ended(), deadline)
        if not (self.first_frame if on_frame else self._player.hasAudio()):
            kind, formats = ("video", "MP4 or WebM") if on_frame else ("sound", "WAV, FLAC or MP3")
            raise UsageError(f"{media.place}: {media.path} holds no {kind} that can be played.", f"Use {formats}.")

    def play(self) -> None:
        self._is_playing = True
        self._player.play()

    def has_ended(self) -> bool:
        if self._player.error() != QMediaPlayer.Error.NoError:
            cause = f"{self._media.place}: {self._media.path} stopped: {self._player.errorString()}."
            raise BridgeError(cause, "Check the file and the sound output.")
        return self._player.mediaStatus() == QMediaPlayer.MediaStatus.EndOfMedia

    def stop(self) -> None:
        self._is_playing = False
        self._player.stop()

    def _show(self, frame: QVideoFrame) -> None:
        if not frame.isValid():
            return
        if self.first_frame is None:
            self.first_frame = frame.toImage()
        elif self._is_playing and self._on_frame:
            self._on_frame(frame.toImage())
