"""Reads the user's table of marker labels and their codes."""

from pathlib import Path

from lsl_bridge.errors import UsageError
from lsl_bridge.markers.labels import checked_label, own_code
from lsl_bridge.stream import MAX_USER_CODE
from lsl_bridge.yamlfile import read_document


def load_codes(path: str | Path) -> dict[str, int]:
    """Read YAML lines of `label: code`. Several labels may share a code."""
    document = read_document(Path(path))
    codes: dict[str, int] = {}
    for key, value in document.data.items():
        try:
            label, code = _entry(key, value)
            if label in codes:
                raise UsageError(f"The label `{label}` is repeated.", "Keep only one.")
        except UsageError as error:
            raise UsageError(f"{document.place_of((key,))}: {error.cause}", error.remedy) from None
        codes[label] = code
    return codes


def _entry(key: str, value: object) -> tuple[str, int]:
    label = checked_label(key)
    code = own_code(str(value).strip()) if isinstance(value, int | str) and len(str(value)) < 20 else None
    if code is None:
        raise UsageError(
            f"The code of `{label}` is not a whole number from 1 to {MAX_USER_CODE}.",
            "Write one `label: code` on each line, such as `target: 1`.",
        )
    if own_code(label) not in (None, code):
        raise UsageError(f"The number {label} is always its own code.", "Remove the line, or use text.")
    return label, code
