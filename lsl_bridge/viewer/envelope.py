"""Reduces samples to what a screen can show, without losing a spike."""

import math

import numpy as np
from numpy.typing import NDArray

from lsl_bridge.analysis.spectra import Floats
from lsl_bridge.viewer.history import History


class Envelope:
    """Dense samples give way to each pixel column's lowest and highest.

    Columns are fixed to row numbers, so a wave keeps its shape as it scrolls, and each column is
    computed once.
    """

    def __init__(self) -> None:
        self._key: object = None
        self._first_column = 0
        self._points: Floats = np.empty(0)

    def of(self, history: History, seconds: float, pixels: int) -> tuple[Floats, Floats]:
        """The row numbers and the filtered values to draw."""
        values = history.filtered(seconds)
        first_row, channels = history.rows_seen - len(values), values.shape[1]
        step = math.ceil(seconds * history.rate / pixels)
        if step <= 2:
            return first_row + np.arange(len(values), dtype=float), values.astype(float)
        first, stop = -(-first_row // step), history.rows_seen // step
        is_valid = self._key == (history.revision, step) and first >= self._first_column
        kept = self._points[2 * (first - self._first_column) :] if is_valid else np.empty((0, channels))
        new = first + len(kept) // 2
        groups = values[new * step - first_row :][: max(0, stop - new) * step].reshape(-1, step, channels)
        low, high = np.fmin.reduce(groups, axis=1), np.fmax.reduce(groups, axis=1)
        rising = groups[:, 0] <= groups[:, -1]  # taking the two in the signal's own order halves the ink
        points = np.stack([np.where(rising, low, high), np.where(rising, high, low)], axis=1)
        self._key, self._first_column = (history.revision, step), first
        self._points = np.concatenate([kept, points.reshape(-1, channels)])
        return (first + (np.arange(len(self._points)) + 0.5) / 2) * step - 0.5, self._points


def centred(points: Floats, *, detrend: bool) -> Floats:
    """Each column less its mean or its least-squares line, both found without the missing values."""
    known = np.isfinite(points)
    count = np.maximum(known.sum(axis=0), 1)
    result: Floats = points - np.where(known, points, 0).sum(axis=0) / count
    if detrend:
        ramp = np.arange(len(points), dtype=float)[:, None] * known
        ramp = (ramp - ramp.sum(axis=0) / count) * known
        spread = np.maximum(np.einsum("ij,ij->j", ramp, ramp), 1)
        result -= ramp * (np.einsum("ij,ij->j", ramp, np.where(known, result, 0)) / spread)
    return result


def runs(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and stop of each stretch of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
