"""Checks lsl_api.cfg. At the first line that it dislikes, liblsl drops the whole file and carries on."""

import difflib
import re
from collections.abc import Iterator
from pathlib import Path

from lsl_bridge.doctor.finding import Finding
from lsl_bridge.errors import UsageError
from lsl_bridge.text import detect_encoding

MAX_BYTES = 1 << 16
_SUBJECT = "LSL settings"
_LIST = (r"\{[^{}\"';]*\}", "Write a list in braces with nothing after it, such as {host-a, host-b}.")
_NUMBER = (r"[0-9]{1,5}", "Write a whole number with nothing after it.")
# The keys that decide who finds whom: the form that each must have, and the remedy.
_FORMS = {
    "lab.KnownPeers": _LIST,
    "lab.SessionID": (r"[^;]+", "Put comments on lines of their own."),
    "multicast.Interfaces": _LIST,
    "multicast.ResolveScope": (
        "machine|link|site|organization|global",
        "Write machine, link, site, organization or global, with nothing after it.",
    ),
    "ports.IPv6": ("disabled?|allow(ed)?|forced?", "Write disable, allow or force, with nothing after it."),
    "ports.MulticastPort": _NUMBER,
    "ports.BasePort": _NUMBER,
    "ports.PortRange": _NUMBER,
    "log.level": ("-[1-3]|[0-9]", "Write a number from -3 to 9."),
}
_SHOWN = ("lab.KnownPeers", "lab.SessionID", "multicast.ResolveScope")


def check_settings(path: Path) -> Iterator[Finding]:
    try:
        settings = _read(path)
    except UsageError as error:
        yield Finding("failed", _SUBJECT, f"liblsl cannot use {path}: {error.cause}", error.remedy)
        return
    shown = [f"{key.partition('.')[2]} = {settings[key]}" for key in _SHOWN if key in settings]
    yield Finding("ok", _SUBJECT, "; ".join((str(path), *shown)))
    for key in settings:
        if meant := _meant(key):
            section, _, name = meant.partition(".")
            text = f"liblsl ignores {key.lstrip('.')} in {path}."
            yield Finding("failed", _SUBJECT, text, f"Write {name} under [{section}], in just that case.")


def _read(path: Path) -> dict[str, str]:
    settings: dict[str, str] = {}
    section = ""
    for number, line in enumerate(_lines(path), 1):
        if not line.strip() or line.startswith(";"):
            continue
        if heading := re.match(r"\[([^\]]*)\]", line):
            section = heading[1]
            continue
        name, _, value = (part.strip(" \t") for part in line.partition("="))
        key = f"{section}.{name}"
        if not value or line.startswith("["):
            raise UsageError(
                f"line {number} is not a setting.",
                "Write KEY = VALUE, or from the first column a [section] or a comment that starts with ;",
            )
        if key in settings:
            raise UsageError(f"line {number} sets {name} again.", "Keep one of the two lines.")
        if key in _FORMS and not re.fullmatch(_FORMS[key][0], value):
            raise UsageError(f"line {number} sets {name} to {value:.60}.", _FORMS[key][1])
        settings[key] = value
    return settings


def _lines(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(f"{error.strerror}.", "Make it readable.") from None
    if len(data) > MAX_BYTES:
        raise UsageError(f"it is longer than {MAX_BYTES} bytes.", "Check that it is the right file.")
    if detect_encoding(data) != "utf-8":
        raise UsageError("it is UTF-16 or has a byte-order mark.", "Save it as UTF-8 without a BOM.")
    if re.search(rb"\r(?![\r\n]|\Z)", data):
        raise UsageError("its lines end in CR alone.", "Save it with Unix or Windows line endings.")
    return [line.rstrip("\r") for line in data.decode(errors="replace").split("\n")]


def _meant(key: str) -> str | None:
    """The key that a misspelt or misplaced one stands for."""
    name = key.partition(".")[2]
    if key in _FORMS or name.startswith(("#", ";")):
        return None
    by_name = {known.partition(".")[2].lower(): known for known in _FORMS}
    close = difflib.get_close_matches(name.lower(), by_name, n=1, cutoff=0.85)
    return by_name[close[0]] if close else None
