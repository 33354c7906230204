"""Reads single keys from the terminal. `read` returns within a moment, with or without a key."""

import codecs
import os
import sys
import threading

if sys.platform == "win32":
    import msvcrt
    import signal

    class Keyboard:
        """The console gives single keys without a change of mode, but only by polling."""

        def __init__(self, descriptor: int, stop: threading.Event) -> None:
            self._stop = stop
            self._decoder = codecs.getincrementaldecoder(os.device_encoding(descriptor) or "utf-8")("ignore")

        def read(self) -> str:
            if not msvcrt.kbhit():
                self._stop.wait(0.005)
                return ""
            key = msvcrt.getch()  # with getwch, an arrow key cannot be told from an accented a
            if key == b"\x03":
                signal.raise_signal(signal.SIGINT)
            if key in b"\x00\xe0" and msvcrt.kbhit():  # the first half of an arrow or function key
                msvcrt.getch()
                return ""
            return self._decoder.decode(key)

        def restore(self) -> None:
            """Nothing was changed."""

else:
    import contextlib
    import select
    import termios
    from typing import Any

    _LOCAL_MODES, _CONTROL_CHARACTERS = 3, 6  # places in the list of terminal attributes
    _SECONDS_BETWEEN_CHECKS = 0.05

    class Keyboard:
        """Takes the terminal only while in the foreground: a background job that touches it is stopped."""

        def __init__(self, descriptor: int, stop: threading.Event) -> None:
            self._descriptor = descriptor
            self._stop = stop
            self._decoder = codecs.getincrementaldecoder(sys.stdin.encoding)("ignore")
            self._original: list[Any] | None = None
            self._take()

        def read(self) -> str:
            if not self._take():
                self._stop.wait(_SECONDS_BETWEEN_CHECKS)
                return ""
            ready = select.select([self._descriptor], [], [], _SECONDS_BETWEEN_CHECKS)[0]
            if not ready or not self._in_foreground():
                return ""
            if not (data := os.read(self._descriptor, 4096)):
                raise EOFError
            return self._decoder.decode(data)

        def restore(self) -> None:
            if self._original is not None and self._in_foreground():
                with contextlib.suppress(termios.error):
                    termios.tcsetattr(self._descriptor, termios.TCSANOW, self._original)

        def _take(self) -> bool:
            """Turn off line editing and echo; again after Ctrl-Z and `fg`, since the shell resets them."""
            if not self._in_foreground():
                return False
            try:
                modes = termios.tcgetattr(self._descriptor)
                if modes[_LOCAL_MODES] & (termios.ICANON | termios.ECHO):
                    self._original = self._original or termios.tcgetattr(self._descriptor)
                    modes[_LOCAL_MODES] &= ~(termios.ICANON | termios.ECHO)
                    modes[_CONTROL_CHARACTERS][termios.VMIN] = 1
                    modes[_CONTROL_CHARACTERS][termios.VTIME] = 0
                    termios.tcflush(self._descriptor, termios.TCIFLUSH)  # earlier keys were not markers
                    termios.tcsetattr(self._descriptor, termios.TCSANOW, modes)
            except termios.error:
                return False
            return True

        def _in_foreground(self) -> bool:
            try:
                return os.tcgetpgrp(self._descriptor) == os.getpgrp()
            except OSError:  # not our controlling terminal, so job control does not apply
                return True
