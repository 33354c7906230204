"""Scalp maps of the power in each band."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QImage, QPainter, QPaintEvent, QTransform
from PySide6.QtWidgets import QWidget

from lsl_bridge.analysis.scalp import interpolation_weights, scalp_position
from lsl_bridge.analysis.spectra import BANDS, Floats, Spectrum
from lsl_bridge.viewer import theme
from lsl_bridge.viewer.traces import voltage_text

_PIXELS = 40
_FEWEST_ELECTRODES = 3
_LEAST_SPAN = np.log(2)  # of amplitude, so that an even head does not look dramatic


class ScalpMaps(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.maps: dict[str, tuple[QImage, str]] = {}
        """Each band's picture, nose up, and the RMS amplitudes that it spans."""
        self._colours = pg.colormap.get("viridis").getLookupTable(nPts=256, alpha=False)
        self._electrodes: list[tuple[float, float]] = []
        self._weights: Floats = np.empty(0)
        self.setFixedHeight(10 * self.fontMetrics().height())

    def show_spectrum(self, spectrum: Spectrum, labels: list[str], usable: list[bool]) -> None:
        has_power = spectrum.density.sum(axis=0) > 0
        places = {
            index: place
            for index, label in enumerate(labels)
            if usable[index] and has_power[index] and (place := scalp_position(label))
        }
        self.maps = {}
        if len(places) >= _FEWEST_ELECTRODES:
            self._place(list(places.values()))
            for band, edges in BANDS.items():
                if edges[0] < spectrum.frequencies[-1]:
                    self.maps[band] = self._map(np.sqrt(spectrum.band_power(*edges)[list(places)]))
        self.update()

    def _place(self, electrodes: list[tuple[float, float]]) -> None:
        if electrodes != self._electrodes:
            self._electrodes = electrodes
            axis = (np.arange(_PIXELS) + 0.5) / _PIXELS * 2 - 1
            grid = np.stack(np.meshgrid(axis, -axis), axis=-1).reshape(-1, 2)
            self._weights = interpolation_weights(np.array(electrodes), grid)

    def _map(self, amplitudes: Floats) -> tuple[QImage, str]:
        levels = np.log(amplitudes + 1e-6)
        low, high = levels.min(), levels.max()
        surface = np.einsum("ij,j->i", self._weights, levels).clip(low, high)
        shades = 0.5 + (surface - (low + high) / 2) / max(high - low, _LEAST_SPAN)
        pixels = self._colours[(255 * shades).astype(int)].tobytes()
        image = QImage(pixels, _PIXELS, _PIXELS, 3 * _PIXELS, QImage.Format.Format_RGB888).copy()
        least, most = voltage_text(amplitudes.min()), voltage_text(amplitudes.max())
        return image, f"{least.removesuffix(most[-3:])}–{most}"

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
            if not self.maps:
                painter.setPen(theme.FAINT)
                text = "Maps need three working channels\nwith 10-20 labels, such as C3 or O1."
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, text)
            width = self.width() / len(BANDS)
            for index, (band, (image, span)) in enumerate(self.maps.items()):
                self._draw_map(painter, QRectF(index * width, 0, width, self.height()), band, image, span)

    def _draw_map(self, painter: QPainter, cell: QRectF, band: str, image: QImage, span: str) -> None:
        line = self.fontMetrics().height()
        radius = min(cell.width() / 2 - 5, (cell.height() - 4 * line) / 2)
        centre = cell.center() + QPointF(0, 0.7 * line)
        painter.setPen(theme.TEXT)
        painter.drawText(cell, Qt.AlignmentFlag.AlignHCenter, band.capitalize())
        painter.drawPolyline([centre + QPointF(x, -y) * radius for x, y in ((-0.15, 0.98), (0, 1.15), (0.15, 0.98))])
        brush, scale = QBrush(image), 2 * (radius + 1) / _PIXELS
        brush.setTransform(QTransform(scale, 0, 0, scale, centre.x() - radius - 1, centre.y() - radius - 1))
        painter.setBrush(brush)
        painter.drawEllipse(centre, radius, radius)
        painter.setBrush(theme.BACKGROUND)
        for x, y in self._electrodes:
            painter.drawEllipse(centre + QPointF(x, -y) * radius, 1.7, 1.7)
        painter.setPen(theme.FAINT)
        painter.drawText(
            cell.adjusted(0, line, 0, 0), Qt.AlignmentFlag.AlignHCenter, "{:g}–{:g} Hz".format(*BANDS[band])
        )
        painter.drawText(cell, Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignBottom, span)
