"""The one place where a software marker gets its code, its time and its turn."""

import logging
import threading
from collections.abc import Callable, Mapping
from numbers import Integral

from lsl_bridge.errors import UsageError
from lsl_bridge.lsl import lsl_clock
from lsl_bridge.markers.labels import checked_label, checked_time, own_code
from lsl_bridge.stream import MAX_USER_CODE, EventCode, Marker

log = logging.getLogger(__name__)

FIRST_FREE_CODE = 20001  # far above the numbers that experiments and 8-bit triggers use


class MarkerDesk:
    """Publishes markers from any thread, one at a time and in the order of the calls.

    Every marker carries both its label and its code, so a recording shows each assignment
    however late it began.
    """

    def __init__(self, publish: Callable[[Marker], None], codes: Mapping[str, int]) -> None:
        for label, code in codes.items():
            if not isinstance(code, Integral) or own_code(str(code)) is None:
                raise UsageError(f"The code of `{label}` is not a whole number from 1 to {MAX_USER_CODE}.")
        self._publish = publish
        self._clock = lsl_clock()
        self._lock = threading.RLock()  # an output may answer one marker with another
        self._table = {checked_label(label): int(code) for label, code in codes.items()}
        self._assigned: dict[str, int] = {}
        self._chosen = set(self._table.values())
        self._handed_out: set[int] = set()
        self._free = (code for code in range(FIRST_FREE_CODE, MAX_USER_CODE + 1) if code not in self._chosen)
        self._ran_out = False
        self._last: Marker | None = None

    @property
    def assigned(self) -> dict[str, int]:
        """The free codes given to text so far."""
        return self._assigned.copy()  # no lock: a status report must not wait for an output

    def mark(self, label: str | int, time: float | None = None) -> Marker:
        """Publish a marker at `time` on the LSL clock, or now."""
        now = self._clock()
        text = checked_label(label)
        stamp = now if time is None else checked_time(time, now)
        with self._lock:
            marker = Marker(text, self._code_of(text), stamp)
            self._publish(marker)
            self._last = marker
        return marker

    def undo(self) -> Marker | None:
        """Retract the last marker and return the retraction; None if there is none to retract."""
        with self._lock:
            if (last := self._last) is None:
                return None
            label = f"undo {last.label} time={last.time:.6f}"
            retraction = Marker(label, EventCode.UNDO, self._clock(), retracts=last)
            self._publish(retraction)
            self._last = None
        return retraction

    def _code_of(self, label: str) -> int:
        if (number := own_code(label)) is None:
            return self._table.get(label) or self._assigned.get(label) or self._assign(label)
        if number in self._handed_out and number not in self._chosen:
            log.warning("Marker %d shares its code with a text marker. Give text its codes with --codes.", number)
        self._chosen.add(number)
        return number

    def _assign(self, label: str) -> int:
        if (code := next(self._free, None)) is None:
            if not self._ran_out:
                log.warning("No free marker codes are left: new labels share code %d.", EventCode.OTHER_TEXT)
            self._ran_out = True
            return EventCode.OTHER_TEXT
        self._assigned[label] = code
        self._handed_out.add(code)
        return code
