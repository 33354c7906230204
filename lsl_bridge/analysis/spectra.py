"""Power spectra and band power. Samples run down the first axis, as in a block."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),  # ends below 50 Hz mains
}
"""Edges in Hz."""


@dataclass(frozen=True, slots=True)
class Spectrum:
    frequencies: Floats
    """Hz, evenly spaced from 0."""
    density: Floats
    """µV²/Hz, shape (frequencies, channels)."""

    def band_power(self, low: float, high: float) -> Floats:
        """Each channel's µV² between two frequencies; its square root is the band's RMS.

        A bin on an edge counts in part, so neighbouring bands add up to the whole.
        """
        half_bin = self.frequencies[1] / 2
        overlap = np.minimum(self.frequencies + half_bin, high) - np.maximum(self.frequencies - half_bin, low)
        power: Floats = overlap.clip(min=0) @ self.density
        return power

    def peak_frequency(self, low: float, high: float) -> Floats:
        """Each channel's strongest frequency in a band."""
        inside = (self.frequencies >= low) & (self.frequencies <= high)
        peaks: Floats = self.frequencies[inside][self.density[inside].argmax(axis=0)]
        return peaks


def power_spectrum(microvolts: Floats, rate: float, segment_seconds: float = 2.0) -> Spectrum:
    """Welch's estimate from half-overlapping Hann segments, each freed of its offset and drift.

    `microvolts` has shape (samples, channels). Data shorter than a segment is taken as one.
    NaN is bridged by a straight line; a channel that is mostly NaN gets a NaN spectrum.
    """
    length = min(len(microvolts), round(segment_seconds * rate))
    if length < 2:
        raise ValueError(f"a spectrum needs at least 2 samples to a segment, not {length}")
    segments = sliding_window_view(_bridge_gaps(microvolts), length, axis=0)[:: length - length // 2]
    total = np.zeros((microvolts.shape[1], length // 2 + 1))
    for segment in segments:
        total += _periodograms(segment, rate)
    return Spectrum(np.fft.rfftfreq(length, 1 / rate), total.T / len(segments))


def spectrogram(microvolts: Floats, rate: float, step: int) -> Spectrum:
    """One channel's spectra: a column of one second every `step` samples, NaN where a sample is."""
    segments = sliding_window_view(microvolts.astype(np.float64), round(rate))[::step]
    return Spectrum(np.fft.rfftfreq(round(rate), 1 / rate), _periodograms(segments, rate).T)


def _periodograms(rows: Floats, rate: float) -> Floats:
    length = rows.shape[1]
    window = np.hanning(length + 1)[:-1]
    power: Floats = np.abs(np.fft.rfft(_without_trend(rows) * window)) ** 2 / (rate * np.square(window).sum())
    power[:, 1 : (length + 1) // 2] *= 2  # every bin but 0 Hz and Nyquist has a negative twin
    return power


def _without_trend(rows: Floats) -> Floats:
    """Each row less its least-squares line."""
    ramp = np.linspace(-1, 1, rows.shape[1])
    centred: Floats = rows - rows.mean(axis=1, keepdims=True)
    centred -= np.outer(np.einsum("ij,j->i", centred, ramp) / np.square(ramp).sum(), ramp)
    return centred


def _bridge_gaps(microvolts: Floats) -> Floats:
    values = np.array(microvolts, dtype=np.float64, order="F")
    known = np.isfinite(values)
    for channel in np.flatnonzero(~known.all(axis=0)):
        rows = np.flatnonzero(known[:, channel])
        if 2 * len(rows) < len(values):
            values[:, channel] = np.nan
        else:
            values[:, channel] = np.interp(np.arange(len(values)), rows, values[rows, channel])
    return values
