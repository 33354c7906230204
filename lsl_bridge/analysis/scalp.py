"""Where 10-20 and 10-10 electrodes lie on a head seen from above, and maps between them."""

import math
import re

import numpy as np

from lsl_bridge.analysis.spectra import Floats

_RING = 0.8  # the radius of Fpz, T7 and Oz, where the nasion has 1
_ROWS = {"FP": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0, "CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4}
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_NAME = re.compile(r"(?:EEG )?([A-Z]{1,2}?)(Z|10|[1-9])(?:-\w+)?")


def scalp_position(label: str) -> tuple[float, float] | None:
    """(right, front), with distances from Cz kept true. None for a label that names no position."""
    match = _NAME.fullmatch(label.upper())
    if match:
        match = _NAME.fullmatch(_OLD_NAMES.get(match[1] + match[2], match[0]))
    if not match or match[1] not in _ROWS:
        return None
    row, number = _ROWS[match[1]], 0 if match[2] == "Z" else int(match[2])
    steps = (number + 1) // 2  # from the midline; the ring is at 4
    if abs(row) == 4:
        if steps > 1:
            return None
        steps *= 4
    middle, angle = row * _RING / 4, math.radians(18 * row)
    side, end = _RING * math.cos(angle), _RING * math.sin(angle)
    if steps > 4:
        x, y = side / _RING, end / _RING
    else:
        x, y = side * steps / 4, middle + (end - middle) * (steps / 4) ** 2
    return (-x if number % 2 else x), y


def interpolation_weights(electrodes: Floats, points: Floats) -> Floats:
    """The matrix that takes values at electrodes to a thin-plate spline's at points. Both are (n, 2)."""

    def terms(places: Floats) -> Floats:
        squares = np.square(places[:, None] - electrodes).sum(axis=2)
        return np.column_stack([squares * np.log(squares + 1e-12), np.ones(len(places)), places])

    count = len(electrodes)
    system = np.zeros((count + 3, count + 3))
    system[:count] = terms(electrodes)
    system[count:, :count] = system[:count, count:].T
    weights: Floats = terms(points) @ np.linalg.pinv(system)[:, :count]  # electrodes may share a line or a place
    return weights
