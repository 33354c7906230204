"""The strength of alpha during chosen stretches of a recording."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lsl_bridge.analysis.filters import LONG_GAP
from lsl_bridge.analysis.spectra import BANDS, Floats, Spectrum, power_spectrum

SEGMENT_SECONDS = 2.0
Span = tuple[float, float]
"""Start and end times."""


@dataclass(frozen=True, slots=True)
class Alpha:
    rms: Floats
    """Each channel's microvolts."""
    peak: Floats
    """Each channel's strongest frequency in the band."""
    seconds: float
    """How much signal the figures come from."""


def measure_alpha(
    microvolts: Floats,
    timestamps: NDArray[np.float64],
    rate: float,
    spans: Iterable[Span],
    gaps: Sequence[Span] = (),
) -> Alpha | None:
    """Average the spectra of the spans. None if no span holds a whole segment.

    What fills a gap has no alpha, so long gaps are cut out.
    """
    pieces = [microvolts[slice(*timestamps.searchsorted(piece))] for span in spans for piece in _without(span, gaps)]
    pieces = [piece for piece in pieces if len(piece) >= round(SEGMENT_SECONDS * rate)]
    if not pieces:
        return None
    spectra = [power_spectrum(piece, rate, SEGMENT_SECONDS) for piece in pieces]
    lengths = [len(piece) for piece in pieces]
    mean = Spectrum(spectra[0].frequencies, np.average([each.density for each in spectra], 0, lengths))
    band = BANDS["alpha"]
    return Alpha(np.sqrt(mean.band_power(*band)), mean.peak_frequency(*band), sum(lengths) / rate)


def _without(span: Span, gaps: Sequence[Span]) -> list[Span]:
    start, end = span
    pieces = []
    for gap_start, gap_end in sorted(gaps):
        if gap_end - gap_start > LONG_GAP and gap_start < end and gap_end > start:
            pieces.append((start, gap_start))
            start = gap_end
    return [*pieces, (start, end)]
