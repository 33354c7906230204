"""The file under a writer. It is unbuffered, so whatever was written survives a killed process."""

import contextlib
import os
import stat
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path

from lsl_bridge.errors import BridgeError, UsageError

_FLAGS = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
_SYNC_SECONDS = 0.5


def refuse_source(source: str | Path, target: str | Path) -> None:
    """Writing over the file that is being read would destroy it, under whatever name it is given."""
    with contextlib.suppress(OSError):
        if os.path.samefile(source, target):
            raise UsageError(f"{target} is the file that is being read.", "Choose another name for the new file.")


class Target:
    """Claims its path at once, but leaves the disk as it was unless `begin` is called."""

    def __init__(self, path: Path, *, overwrite: bool) -> None:
        self.path = path
        """What messages call the file."""
        self._location = path
        self.size = 0
        self.failed = False
        self.sync_seconds: float | None = _SYNC_SECONDS
        """How long `close` waits for the disk. The system goes on writing afterwards."""
        self._begun = False
        self._created = True
        try:
            try:
                descriptor = os.open(path, _FLAGS | os.O_EXCL, 0o666)
            except FileExistsError:
                if not overwrite:
                    raise UsageError(
                        f"{path} already exists.", "Choose another name, or pass --overwrite to replace it."
                    ) from None
                self._created = False
                descriptor = os.open(path, _FLAGS, 0o666)
        except OSError as error:
            raise UsageError(
                f"Cannot write {path}: {error.strerror}.",
                "Choose a file in a folder that exists and that you may write to.",
            ) from None
        self._file = os.fdopen(descriptor, "r+b", buffering=0)
        self._is_regular = stat.S_ISREG(os.fstat(descriptor).st_mode)

    @property
    def writable(self) -> bool:
        return self._begun and not self.failed and not self._file.closed

    def begin(self) -> None:
        self._begun = True
        self.truncate(0)

    def append(self, data: bytes) -> None:
        self.write_at(self.size, data)

    def write_at(self, offset: int, data: bytes) -> None:
        with self._reporting():
            self._file.seek(offset)
            rest = memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
        self.size = max(self.size, offset + len(data))

    def read_at(self, offset: int, size: int) -> bytes:
        with self._reporting():
            self._file.seek(offset)
            return self._file.read(size)

    def truncate(self, size: int) -> None:
        self.size = size
        if self._is_regular:
            with self._reporting():
                self._file.truncate(size)

    def close(self) -> None:
        if self._file.closed:
            return
        with self._file:
            if self.writable and self._is_regular:
                with self._reporting():
                    _sync(os.dup(self._file.fileno()), self.sync_seconds)
        if self._created and not self._begun:
            self._location.unlink(missing_ok=True)

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failed = True
            with contextlib.suppress(OSError):
                self._file.truncate(self.size)  # drops a half-written end, so that the file still opens
            raise BridgeError(
                f"Cannot write {self.path}: {error.strerror}.", "Free some space, or use another disk."
            ) from None


def _sync(descriptor: int, seconds: float | None) -> None:
    """Flush and close. A network drive may report a full disk only now."""
    errors: list[OSError] = []

    def sync() -> None:
        try:
            with open(descriptor, "wb", buffering=0):
                os.fsync(descriptor)
        except OSError as error:
            errors.append(error)

    thread = threading.Thread(target=sync, name="sync", daemon=True)
    thread.start()
    thread.join(seconds)
    if errors:
        raise errors[0]


@contextlib.contextmanager
def replacing(path: Path, *, overwrite: bool) -> Iterator[Target]:
    """A draft that takes the place of `path` if the block ends well, and otherwise leaves no trace."""
    with contextlib.closing(Target(path, overwrite=overwrite)) as claim:
        final = Path(os.path.realpath(path))
        if not final.is_file():  # a device cannot be replaced, only written to
            yield claim
            return
        location = final.with_name(f".lsl-bridge-{uuid.uuid4().hex[:8]}.part")
        try:
            with contextlib.closing(Target(location, overwrite=False)) as draft:
                draft.path, draft.sync_seconds = path, None
                yield draft
            claim.close()  # Windows cannot replace an open file
            try:
                os.replace(location, final)
            except OSError as error:
                raise BridgeError(f"Cannot write {path}: {error.strerror}.", "Close it in other programs.") from None
        finally:
            location.unlink(missing_ok=True)
