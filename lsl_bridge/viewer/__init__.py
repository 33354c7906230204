"""The live window: an ordinary LSL client. Importing this package does not load Qt."""

import os
import sys
from importlib.util import find_spec

from lsl_bridge.errors import BridgeError


def require_qt() -> None:
    """Refuse, without loading Qt, where no window could open."""
    if not (find_spec("PySide6") and find_spec("pyqtgraph")):
        raise BridgeError('The window needs the optional extra `view`: pip install "lsl-bridge[view]"')
    displays = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, displays)):
        raise BridgeError(
            "There is no display to open a window on.",
            "Run this on a desktop. The viewer also works from another computer on the network.",
        )
