"""The spectrum of every channel, and the spectrogram of one."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from lsl_bridge.analysis.spectra import Floats, Spectrum, spectrogram
from lsl_bridge.viewer import theme
from lsl_bridge.viewer.history import History

_MAX_POINTS = 400
_NOTHING = -100  # dB; only a flat channel is below it
_DEEPEST = 50  # dB under the strong parts; what fills a gap is lower, and would take up the colours
_SPECTROGRAM_SECONDS = 30
_COLUMNS_PER_SECOND = 4


def _decibels(density: Floats) -> Floats:
    levels: Floats = 10 * np.log10(density + 1e-12)
    return levels


def _up_to(top: float, frequencies: Floats, density: Floats) -> tuple[Floats, Floats]:
    """The part of a spectrum above 0 Hz and up to `top`, thinned so that its peaks remain."""
    stop = int(frequencies.searchsorted(top, "right"))
    starts = np.arange(1, stop, stop // _MAX_POINTS + 1)
    return frequencies[starts], _decibels(np.maximum.reduceat(density[:stop], starts))


def _plot(left: str, bottom: str) -> pg.PlotWidget:
    plot = pg.PlotWidget(background=theme.BACKGROUND, enableMenu=False)
    plot.setMouseEnabled(False, False)
    plot.disableAutoRange()
    plot.hideButtons()
    plot.setMinimumHeight(110)
    plot.getPlotItem().setContentsMargins(0, 6, 10, 0)
    for side, text in (("left", left), ("bottom", bottom)):
        axis = plot.getAxis(side)
        axis.setPen(theme.FAINT)
        axis.setTextPen(theme.FAINT)
        axis.enableAutoSIPrefix(False)
        axis.setLabel(text)
        axis.setStyle(maxTickLevel=1)
    plot.getAxis("left").setWidth(54)
    return plot


class SpectrumPlot:
    def __init__(self) -> None:
        self.widget = _plot("dB re 1 µV²/Hz", "Hz")
        self.widget.showGrid(x=True, y=True, alpha=0.15)
        self._others = pg.PlotCurveItem(pen=pg.mkPen("#c3ccd6"))
        self.selected = pg.PlotCurveItem(pen=pg.mkPen(theme.ACCENT, width=2), antialias=True)
        self._limits = np.zeros(2)
        for curve in (self._others, self.selected):
            self.widget.addItem(curve)

    def show_spectrum(self, spectrum: Spectrum, top: float, selected: int, usable: list[bool]) -> None:
        frequencies, levels = _up_to(top, spectrum.frequencies, spectrum.density)
        self.selected.setData(frequencies, levels[:, selected], connect="finite")
        others = np.vstack([levels[:, usable], np.full(sum(usable), np.nan)])  # NaN parts the curves
        self._others.setData(np.tile([*frequencies, 0], sum(usable)), others.T.ravel(), connect="finite")
        self.widget.setXRange(0, top, padding=0)
        if len(known := others[others > _NOTHING]):
            wanted = np.array([np.floor(np.percentile(known, 2) / 10), np.ceil(known.max() / 10)]) * 10
            slack = (self._limits - wanted) * (-1, 1)
            if slack.min() < 0 or slack.max() > 10:  # a steady axis is easier to read
                self._limits = wanted
                self.widget.setYRange(*wanted, padding=0.02)


class SpectrogramPlot:
    def __init__(self) -> None:
        self.widget = _plot("Hz", "Seconds")
        self.image = pg.ImageItem(axisOrder="row-major")
        self.image.setColorMap(pg.colormap.get("viridis"))
        self.widget.addItem(self.image)
        self.widget.setXRange(-_SPECTROGRAM_SECONDS, 0, padding=0)

    def show_history(self, history: History, top: float, selected: int) -> str:
        """Returns the range of the colours."""
        self.widget.setYRange(0, top, padding=0)
        step = round(history.rate / _COLUMNS_PER_SECOND)
        # Columns are fixed to row numbers, so that they scroll without changing.
        values = history.raw()[(len(history) - history.rows_seen) % step :, selected]
        self.image.clear()
        if len(values) < history.rate:
            return ""
        columns = spectrogram(values, history.rate, step)
        frequencies, levels = _up_to(top, columns.frequencies, columns.density)
        beside_mains = levels[(np.abs(frequencies - 50) > 2) & (np.abs(frequencies - 60) > 2)]
        if not len(known := beside_mains[beside_mains > _NOTHING]):
            return ""
        known = known[known > np.percentile(known, 90) - _DEEPEST]
        low, high = np.round(np.percentile(known, (10, 99.5)))
        high = max(high, low + 10)
        self.image.setImage(levels, levels=(low, high))
        seconds, bin_height = levels.shape[1] * step / history.rate, frequencies[1] - frequencies[0]
        bottom = frequencies[0] / 2
        self.image.setRect(QRectF(-seconds - 0.5, bottom, seconds, bin_height * len(frequencies)))
        return f"{low + 0:g} to {high + 0:g} dB".replace("-", "−")
