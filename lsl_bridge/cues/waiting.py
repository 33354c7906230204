"""Waits while Qt goes on handling events, so that an experiment can be written step by step."""

import math
from collections.abc import Callable

from PySide6.QtCore import QCoreApplication, QEventLoop, Qt, QTimer

from lsl_bridge.lsl import lsl_clock

_LONGEST_SLEEP = 0.05  # seconds; Python sees Ctrl-C only between sleeps


def wait_until(condition: Callable[[], object], deadline: float = math.inf) -> bool:
    """Whether the condition came true before `deadline` on the LSL clock."""
    clock = lsl_clock()
    alarm = QTimer(singleShot=True, timerType=Qt.TimerType.PreciseTimer)
    while not condition():
        if (left := deadline - clock()) <= 0:
            return False
        alarm.start(int(1000 * min(left, _LONGEST_SLEEP)))  # rounded down, so the last millisecond spins
        QCoreApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
    return True
