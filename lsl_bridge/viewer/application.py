"""Starts Qt for the viewer and for cues, so that a failure is a message and not a crash."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from lsl_bridge.errors import BridgeError
from lsl_bridge.viewer import require_qt

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication

_LIBRARIES = (
    "On Debian or Ubuntu: apt install libegl1 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 "
    "libxcb-shape0 libxkbcommon-x11-0"
)


def start_qt() -> "QApplication":
    require_qt()
    try:
        from PySide6.QtCore import QtMsgType, qInstallMessageHandler
        from PySide6.QtWidgets import QApplication
    except ImportError as error:
        raise BridgeError(f"Qt cannot be loaded: {error}", _LIBRARIES) from None
    if isinstance(application := QApplication.instance(), QApplication):
        return application

    def explain(kind: QtMsgType, _: object, message: str) -> None:
        if kind == QtMsgType.QtFatalMsg:  # Qt aborts on return, so nothing can be raised
            advice = f"Check the display and Qt's libraries. {_LIBRARIES}"
            print(f"Error: Qt cannot open a window.\n{advice}", file=sys.stderr, flush=True)
            os._exit(BridgeError.exit_status)
        print(message, file=sys.stderr)

    qInstallMessageHandler(explain)
    application = QApplication(["lsl-bridge"])
    qInstallMessageHandler(None)
    application.setStyle("Fusion")
    return application


@contextlib.contextmanager
def on_interrupt(stop: Callable[[], object]) -> Iterator[None]:
    """Call `stop` on Ctrl-C or termination. Qt's event loop would swallow a KeyboardInterrupt."""
    signals = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, lambda *_: stop()) for number in signals]
    try:
        yield
    finally:
        for number, handler in zip(signals, handlers, strict=True):
            signal.signal(number, handler)
