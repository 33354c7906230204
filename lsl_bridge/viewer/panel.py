"""The side panel: spectrum, spectrogram and scalp maps, all of the signal as it was received."""

from collections.abc import Iterator

from PySide6.QtWidgets import QHBoxLayout, QLabel, QSizePolicy, QVBoxLayout, QWidget

from lsl_bridge.analysis.spectra import power_spectrum
from lsl_bridge.viewer import theme
from lsl_bridge.viewer.controls import Choice
from lsl_bridge.viewer.maps import ScalpMaps
from lsl_bridge.viewer.scene import Scene, State
from lsl_bridge.viewer.spectral import SpectrogramPlot, SpectrumPlot

_SECONDS = 4
_TOP_FREQUENCIES = (40, 70, 200, 1000)


class SpectralPanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.channel, self.top = Choice(), Choice({"": 70})
        self.channel.setMaximumWidth(10 * self.fontMetrics().height())
        self.spectrum, self.spectrogram, self.maps = SpectrumPlot(), SpectrogramPlot(), ScalpMaps()
        self._colour_range = _note("")
        layout = QVBoxLayout(self)
        layout.addLayout(_heading("Spectrum", _note(f"last {_SECONDS} s, unfiltered"), self.top))
        layout.addWidget(self.spectrum.widget, 1)
        layout.addLayout(_heading("Spectrogram", self._colour_range, self.channel))
        layout.addWidget(self.spectrogram.widget, 1)
        layout.addLayout(_heading("Band power", _note("as RMS; yellow is strongest")))
        layout.addWidget(self.maps)
        self.setMinimumWidth(29 * self.fontMetrics().height())

    def fit_to(self, scene: Scene) -> None:
        labels, nyquist = scene.header.labels, scene.header.rate / 2
        names = [f"{label} ({n})" if labels.count(label) > 1 else label for n, label in enumerate(labels, 1)]
        self.channel.offer({name: n for n, name in enumerate(names)}, "O1" in labels and labels.index("O1"))
        tops = [*(top for top in _TOP_FREQUENCIES if top < nyquist), nyquist]
        self.top.offer({f"to {top:g} Hz": top for top in tops}, min(_TOP_FREQUENCIES[1], nyquist))

    def renew(self, scene: Scene, states: list[State]) -> Iterator[None]:
        """Yields between the parts, so that the work can be spread over several frames."""
        history, labels = scene.history, scene.header.labels
        has_signal = [state in ("ok", "noisy") for state in states]
        if len(history) >= history.rate:
            spectrum = power_spectrum(history.raw(_SECONDS), history.rate)
            yield
            self.spectrum.show_spectrum(spectrum, self.top.value, self.channel.value, has_signal)
            yield
            self.maps.show_spectrum(spectrum, labels, [state == "ok" for state in states])
            yield
        self._colour_range.setText(self.spectrogram.show_history(history, self.top.value, self.channel.value))


def _note(text: str) -> QLabel:
    label = theme.plain_label(text)
    label.setStyleSheet(f"color: {theme.FAINT.name()}")
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label


def _heading(text: str, note: QLabel, *controls: QWidget) -> QHBoxLayout:
    title = theme.plain_label(text)
    title.setStyleSheet("font-weight: bold")
    row = QHBoxLayout()
    for widget in (title, note, *controls):
        row.addWidget(widget, widget is note)
    return row
