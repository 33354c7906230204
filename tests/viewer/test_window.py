"""What the window draws for known samples and markers."""

import contextlib

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel

from lsl_bridge.stream import Channel
from lsl_bridge.viewer import theme
from lsl_bridge.viewer.receiver import Delivery, Header, read_marker
from lsl_bridge.viewer.window import ViewerWindow
from tests.support.needs import data_file
from tests.support.qt import image_pixels, pixels, process_until

LABELS = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"]
TIMES = np.arange(3000) / 250


class Prepared:
    """Hands over deliveries as a Receiver does."""

    name, available, is_connected, has_markers, delivery = "EEG", (), True, True, None

    def pull(self):
        delivery, self.delivery = self.delivery, None
        return delivery

    def close(self):
        pass


@pytest.fixture
def window(qt):
    window = ViewerWindow(Prepared())
    window.timer.stop()
    window.show()
    yield window
    window.close()


def feed(window, values, markers=(), labels=LABELS, rate=250, start=0.0):
    """Times count from the first sample."""
    header = Header("EEG", rate, tuple(Channel(label, range_microvolts=187_500) for label in labels))
    events = [read_marker(label, time) for label, time in markers]
    window.receiver.delivery = Delivery(header, values, start + np.arange(len(values)) / rate, events)
    window.advance()


def wave(hertz, amplitude):
    return np.tile(amplitude * np.cos(2 * np.pi * hertz * TIMES)[:, None], len(LABELS))


def where(window, colour):
    """The rows and columns of the traces' area that have a colour."""
    area = window.traces.area.toRect()
    picture = pixels(window.traces)[area.top() : area.bottom() + 5, area.left() : area.right()]
    return np.nonzero((picture == colour.getRgb()[:3]).all(axis=2))


def selected_microvolts(window):
    """The selected trace's height, read against the scale."""
    lane = window.traces.area.height() / len(LABELS)
    return np.ptp(where(window, theme.ACCENT)[0]) / lane * window.controls.amplitude.value


def seconds_with(window, colour):
    """Before the newest sample."""
    return (1 - where(window, colour)[1] / window.traces.area.width()) * window.controls.seconds.value


def test_a_wave_is_as_tall_as_the_scale_says(window):
    feed(window, 20_000 + wave(2, 40))
    assert selected_microvolts(window) == pytest.approx(80, abs=3)
    assert window.traces.electrodes[0].microvolts == pytest.approx(40 / np.sqrt(2), rel=0.1)
    window.activateWindow()
    process_until(window.isActiveWindow)
    QTest.keyClick(window, Qt.Key.Key_Down)
    assert window.controls.amplitude.value == 200
    assert selected_microvolts(window) == pytest.approx(80, abs=6)


def test_each_switch_removes_what_it_should(window):
    feed(window, wave(50, 30) + 2 * TIMES[:, None])
    window.controls.seconds.setCurrentText("5 s")
    assert selected_microvolts(window) == pytest.approx(54, abs=4)  # five samples a cycle miss the trough
    window.controls.notch.setCurrentText("50 Hz")
    assert selected_microvolts(window) < 3
    window.controls.detrend.click()
    assert selected_microvolts(window) == pytest.approx(10, abs=2)
    window.controls.notch.setCurrentText("Off")
    window.controls.band.setCurrentText("8–13 Hz")
    assert selected_microvolts(window) < 3


def test_an_artefact_does_not_move_the_rest_of_a_high_passed_trace(qt):
    with contextlib.closing(ViewerWindow(Prepared(), band=(1, 50))) as window:
        window.show()
        feed(window, 20_000 + 1e4 * (TIMES > 10)[:, None] + wave(2, 0.2))
        rows, columns = where(window, theme.ACCENT)
        lane = window.traces.area.height() / len(LABELS)
        assert rows[columns < 0.7 * columns.max()] == pytest.approx(6.5 * lane, abs=1.5)


def test_markers_and_gaps_are_drawn_at_their_time_and_an_undone_marker_goes(window):
    gap = ("BAD_gap samples=125 seconds=0.500000 row=2250", 9.0)
    feed(window, wave(2, 10), [("target", 5.0), gap])
    assert seconds_with(window, theme.MARKER) == pytest.approx(7, abs=0.03)
    shaded = seconds_with(window, theme.BAD)
    assert (shaded.max(), shaded.min()) == pytest.approx((3, 2.5), abs=0.03)
    assert "125 samples lost" in window.summary.text()
    feed(window, wave(2, 10)[:0], [("undo target time=5.000000", 11.0)])
    assert not len(seconds_with(window, theme.MARKER))


def test_missing_samples_are_shaded_without_a_marker(window):
    values = wave(2, 10)
    values[2000:2250] = np.nan
    feed(window, values)
    shaded, drawn = seconds_with(window, theme.BAD), seconds_with(window, theme.ACCENT)
    assert (shaded.max(), shaded.min()) == pytest.approx((4, 3), abs=0.03)
    assert not ((drawn > 3.05) & (drawn < 3.95)).any()


def test_pause_holds_the_picture_and_loses_nothing(window):
    feed(window, wave(2, 10))
    window.controls.pause.click()
    feed(window, wave(2, 40), start=12.0)
    assert selected_microvolts(window) == pytest.approx(20, abs=3)
    window.controls.pause.click()
    assert selected_microvolts(window) == pytest.approx(80, abs=3)


def test_each_channel_shows_its_own_contact(window):
    values = wave(10, 10)
    values[:, 1], values[:, 2], values[:, 3] = -187_500, 5, np.nan
    values[:, 4] *= 100
    feed(window, values, [("lead_off Fp1", 1.0), ("lead_off O2", 1.0), ("contact_restored O2", 2.0)])
    states = [each.state for each in window.traces.electrodes]
    assert states == ["lead-off", "railed", "flat", "no data", "noisy", "ok", "ok", "ok"]
    lanes = where(window, theme.DOUBTFUL)[0] / window.traces.area.height() * len(LABELS)
    assert set(lanes.astype(int)) == {4}


def test_real_alpha_shows_in_the_spectrum_the_spectrogram_and_at_the_back_of_the_head(window):
    feed(window, np.loadtxt(data_file("cyton_gui_v6.txt"), delimiter=",", skiprows=5, usecols=range(1, 9))[:9000])
    window.panel.top.setCurrentText("to 40 Hz")
    area = window.traces.area
    QTest.mouseClick(window.traces, Qt.MouseButton.LeftButton, pos=QPoint(200, int(area.bottom()) - 5))
    assert window.panel.channel.currentText() == "O2"

    hertz, levels = window.panel.spectrum.selected.getData()
    assert 9 <= hertz[hertz > 4][levels[hertz > 4].argmax()] <= 12
    assert 9 <= 5 + window.panel.spectrogram.image.image[4:].mean(axis=1).argmax() <= 12
    assert list(window.panel.maps.maps) == ["delta", "theta", "alpha", "beta", "gamma"]
    green = image_pixels(window.panel.maps.maps["alpha"][0])[..., 1]
    assert green[-5, 20] > 200 > 60 > green[4, 20]


def test_a_filled_gap_leaves_the_spectrograms_colours_alone(window):
    values = np.random.default_rng(0).normal(50_000, 10, (3000, 8))
    values[1000:2000] = np.linspace(values[1000], values[2000], 1000)
    feed(window, values)
    assert window.panel.spectrogram.image.getLevels() == pytest.approx([-11, 6], abs=5)  # the noise has -1 dB


def test_text_from_the_stream_is_never_markup(window):
    markup = '<img src="x"><b>&amp;'
    feed(window, wave(10, 10)[:, :2], [(f"{markup}\x1b[2J", 5.0)], labels=[markup, markup])
    assert window.live.markers[0].label == f"{markup}\\x1b[2J"
    window.marker_bar.answer.setText(markup)
    showing = [label for label in window.findChildren(QLabel) if markup in label.text()]
    assert {label.textFormat() for label in showing} == {Qt.TextFormat.PlainText}
    assert window.panel.channel.count() == 2
    assert not window.panel.maps.maps


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0, np.nan, np.inf, 3e38])
@pytest.mark.parametrize(("rate", "rows", "channels"), [(10, 1, 1), (10, 40, 3), (124.5, 300, 8), (8000, 2, 256)])
def test_odd_streams_are_drawn(window, value, rate, rows, channels):
    feed(window, np.full((rows, channels), value, float), [("x", 1e300)], (LABELS * 32)[:channels], rate)
    window.grab()
    assert {each.state for each in window.traces.electrodes} == {"flat" if value == 0 and rows > 1 else "no data"}


def test_filters_that_a_stream_cannot_have_are_not_offered(window):
    feed(window, wave(10, 10), rate=100)
    assert window.controls.notch.count() == 1
    assert window.controls.band.findText("1–50 Hz") < 0 < window.controls.band.findText("1–30 Hz")
