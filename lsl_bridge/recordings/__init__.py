"""Recordings on disk: XDF, BDF and CSV are written; those, EDF and other programs' tables are read."""

from pathlib import Path

from lsl_bridge.errors import UsageError
from lsl_bridge.recordings.bdf_writer import BdfWriter
from lsl_bridge.recordings.csv_writer import CsvWriter
from lsl_bridge.recordings.target import Target
from lsl_bridge.recordings.xdf_writer import XdfWriter
from lsl_bridge.stream import Sink

__all__ = ["open_writer", "writer_class"]

_WRITERS: dict[str, type[XdfWriter | BdfWriter | CsvWriter]] = {
    ".xdf": XdfWriter,
    ".bdf": BdfWriter,
    ".csv": CsvWriter,
}


def writer_class(path: Path) -> type[XdfWriter | BdfWriter | CsvWriter]:
    if path.suffix.lower() not in _WRITERS:
        raise UsageError(
            f"The extension of {path} names no format that can be written.",
            "End the name with .xdf, .bdf or .csv.",
        )
    return _WRITERS[path.suffix.lower()]


def open_writer(path: str | Path, overwrite: bool = False) -> Sink:
    """Claim a file for recording, in the format that its extension names."""
    path = Path(path)
    return writer_class(path)(Target(path, overwrite=overwrite))
