"""The bar that sets what is shown, and how."""

import math
from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QCheckBox, QComboBox, QPushButton, QToolBar

from lsl_bridge.analysis.filters import Band, check_frequencies
from lsl_bridge.errors import UsageError
from lsl_bridge.viewer import theme
from lsl_bridge.viewer.traces import voltage_text

_MICROVOLTS = [digit * 10**power for power in range(6) for digit in (1, 2, 5)]
_SECONDS = (1, 2, 5, 10, 20, 30)
_BANDS = ((1, 50), (0.1, 30), (1, 30), (8, 13), (1, 100), (20, 450))


class Choice(QComboBox):
    """A list of values that are shown as text."""

    def __init__(self, options: Mapping[str, object] | None = None, current: object = None) -> None:
        super().__init__()
        self._values: list[object] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.offer(options or {}, current)

    def offer(self, options: Mapping[str, object], current: object) -> None:
        """Replace the options, without a signal. The first stands in for a `current` that is not there."""
        self.blockSignals(True)
        self.clear()
        self._values = list(options.values())
        self.addItems(list(options))
        self.setCurrentIndex(self._values.index(current) if current in self._values else 0)
        self.blockSignals(False)

    @property
    def value(self) -> Any:
        return self._values[self.currentIndex()] if self._values else None

    def step(self, by: int) -> None:
        self.setCurrentIndex(min(max(self.currentIndex() + by, 0), self.count() - 1))


class Controls(QToolBar):
    changed = Signal()
    filters_changed = Signal()

    def __init__(self, notch: float | None, band: Band | None) -> None:
        super().__init__("Display", movable=False)
        self._notches = list(dict.fromkeys([None, 50, 60, notch]))
        self._bands = list(dict.fromkeys([None, *_BANDS, band]))
        self.stream = Choice()
        self.stream.setMaximumWidth(14 * self.fontMetrics().height())
        self.pause = QPushButton("Pause")
        self.pause.setCheckable(True)
        self.pause.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.amplitude = Choice({voltage_text(each): each for each in _MICROVOLTS}, 100)
        self.seconds = Choice({f"{each} s": each for each in _SECONDS}, 10)
        self.notch, self.band = Choice({"Off": notch}), Choice({"Off": band})
        self.detrend = QCheckBox("Detrend")
        self.detrend.setChecked(not (band and band[0]))  # a high-pass leaves no trend
        self.detrend.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.fit_to(math.inf)

        self.addWidget(self.stream)
        self.addWidget(self.pause)
        for title, choice, signal in (
            ("Scale", self.amplitude, self.changed),
            ("Time", self.seconds, self.changed),
            ("Notch", self.notch, self.filters_changed),
            ("Band", self.band, self.filters_changed),
        ):
            self.addWidget(theme.plain_label(f"  {title}"))
            self.addWidget(choice)
            choice.currentIndexChanged.connect(signal)
        self.addWidget(self.detrend)
        self.detrend.toggled.connect(self.changed)

        for widget, keys in ((self.pause, "Space"), (self.amplitude, "Up, Down"), (self.seconds, "Left, Right")):
            widget.setToolTip(f"Keys: {keys}")
        for key, action in (
            ("Space", self.pause.toggle),
            ("Up", lambda: self.amplitude.step(-1)),
            ("Down", lambda: self.amplitude.step(1)),
            ("Left", lambda: self.seconds.step(1)),
            ("Right", lambda: self.seconds.step(-1)),
        ):
            QShortcut(QKeySequence(key), self).activated.connect(action)

    def fit_to(self, rate: float) -> None:
        """Offer the filters that a stream of this rate can have."""
        notches = [each for each in self._notches if _fits(rate, each, None)]
        bands = [each for each in self._bands if _fits(rate, None, each)]
        self.notch.offer({f"{each:g} Hz" if each else "Off": each for each in notches}, self.notch.value)
        self.band.offer({"{:g}–{:g} Hz".format(*each) if each else "Off": each for each in bands}, self.band.value)


def _fits(rate: float, notch: float | None, band: Band | None) -> bool:
    try:
        check_frequencies(rate, notch=notch, band=band)
    except UsageError:
        return False
    return True
