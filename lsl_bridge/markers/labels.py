"""What may be a marker's label or time. Every input checks them here."""

import re
from numbers import Integral, Real

from lsl_bridge.errors import UsageError
from lsl_bridge.stream import MAX_USER_CODE
from lsl_bridge.text import is_printable

MAX_LABEL_LENGTH = 240
MAX_SECONDS_PAST = 3600
MAX_SECONDS_AHEAD = 60
# Readers of a recording act on these two, so only the bridge may write them.
_RESERVED = re.compile(r"BAD_gap samples=.*|undo .+ time=[-0-9.]+")


def checked_label(label: object) -> str:
    """The label as text, without the spaces around it."""
    if isinstance(label, Integral) and not isinstance(label, bool):
        if not 1 <= int(label) <= MAX_USER_CODE:
            raise UsageError("The marker's number is out of range.", f"Use 1 to {MAX_USER_CODE}, or text.")
        return str(int(label))
    if not isinstance(label, str):
        raise UsageError(f"A marker cannot be a {type(label).__name__}.", "Give text or a whole number.")
    text = label.strip()
    if not 0 < len(text) <= MAX_LABEL_LENGTH:
        raise UsageError(f"The label has {len(text)} characters.", f"Use 1 to {MAX_LABEL_LENGTH}.")
    if not is_printable(text):
        raise UsageError("The label holds a tab, line break or other control character.", "Use plain text.")
    if _RESERVED.fullmatch(text):
        raise UsageError("The label has the form of the bridge's gap or undo marker.", "Choose another.")
    return text


def own_code(label: str) -> int | None:
    """The code of a label that is a number in the users' range."""
    if label.isascii() and label.isdigit() and 1 <= int(label) <= MAX_USER_CODE:
        return int(label)
    return None


def checked_time(time: object, now: float) -> float:
    """Refuse what cannot be on the LSL clock, such as a wall-clock time or milliseconds."""
    if isinstance(time, Real) and not isinstance(time, bool):
        # LSL takes a stamp of zero to mean "now", which would part the two marker streams.
        earliest = max(now - MAX_SECONDS_PAST, 0)
        if not time <= earliest and time <= now + MAX_SECONDS_AHEAD:
            return float(time)
    raise UsageError(
        f"The marker's time is not on the LSL clock, which reads {now:.3f}.",
        f"Give seconds from pylsl.local_clock(), at most {MAX_SECONDS_PAST} s ago or {MAX_SECONDS_AHEAD} s ahead.",
    )
