"""Numbers as bytes, for many frames at once."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Octets = NDArray[np.uint8]


def big_endian(numbers: ArrayLike, size: int) -> Octets:
    """Each number's low `size` bytes, in a row for each entry of the first axis."""
    words = np.asarray(numbers).astype(">u4" if size <= 4 else ">u8", order="C")
    return words[..., None].view(np.uint8)[..., -size:].reshape(len(words), -1)


def little_endian(numbers: ArrayLike, size: int) -> Octets:
    words = np.asarray(numbers).astype("<u8", order="C")
    return words[..., None].view(np.uint8)[..., :size].reshape(len(words), -1)


def side_by_side(*parts: Octets | bytes) -> Octets:
    """Join columns. Plain bytes are the same in every row."""
    rows = next(len(part) for part in parts if not isinstance(part, bytes))
    return np.hstack(
        [np.tile(np.frombuffer(part, np.uint8), (rows, 1)) if isinstance(part, bytes) else part for part in parts]
    )


def rows_of(table: Octets, rows_each: int = 1) -> list[bytes]:
    data, size = table.tobytes(), table.shape[1] * rows_each
    return [data[at : at + size] for at in range(0, len(data), size)]
