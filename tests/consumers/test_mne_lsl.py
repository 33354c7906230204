import itertools

import numpy as np
import pytest
from mne.io.constants import FIFF
from mne_lsl.stream import EpochsStream, StreamLSL
from pylsl import local_clock

from lsl_bridge.bridge import Bridge
from lsl_bridge.profile import load_profile
from lsl_bridge.simulator import SimulatedTransport
from tests.consumers.pages import bridge_of, repeating, send, snippets
from tests.support.live import PATIENCE, unique_name, wait_until

LABELS = ["Fz", "Cz", "Pz", "Oz", "VEOG", "heart", "jaw", "spare"]
TYPES = ["EEG", "EEG", "EEG", "EEG", "EOG", "ECG", "EMG", "misc"]


@pytest.fixture(scope="module")
def board():
    profile = load_profile("cyton").override(labels=LABELS, types=TYPES, mode="digital")
    link, name = SimulatedTransport(profile, ppm=-3100, bursts="ble"), unique_name()
    with Bridge(link, profile, name=name, aux=True, band=(1, 40)):
        yield link, name


@pytest.fixture
def connect(board):
    streams = []

    def connect(suffix=""):
        streams.append(StreamLSL(bufsize=30, name=board[1] + suffix).connect(timeout=PATIENCE))
        return streams[-1]

    yield connect
    for stream in streams:
        stream.disconnect()


@pytest.mark.parametrize(("suffix", "band"), [("", (0, 125)), ("-filtered", (1, 40))])
def test_names_types_units_and_band(connect, suffix, band):
    stream = connect(suffix)
    assert stream.ch_names == LABELS
    assert stream.get_channel_types() == [kind.lower() for kind in TYPES]
    units = [(channel["unit"], channel["unit_mul"]) for channel in stream.info["chs"]]
    # MNE gives a misc channel no unit, whatever the stream says.
    assert units == [(FIFF.FIFF_UNIT_V, FIFF.FIFF_UNITM_MU)] * 7 + [(FIFF.FIFF_UNIT_NONE, FIFF.FIFF_UNITM_NONE)]
    assert stream.sinfo.get_channel_units() == ["microvolts"] * 8
    assert (stream.info["sfreq"], stream.info["highpass"], stream.info["lowpass"]) == (250, *band)


def test_aux_channels_are_not_taken_for_eeg(connect):
    stream = connect("-aux")
    assert "accel_x" in stream.ch_names
    assert set(stream.get_channel_types()) <= {"misc", "stim"}


def test_an_epoch_starts_on_exactly_its_triggers_sample(board, connect):
    link, stream, codes = board[0], connect(), connect("-codes")
    wait_until(lambda: stream.n_new_samples)
    events = {"event_stream": codes, "event_channels": "code", "event_id": {"left": 5, "right": 6}}
    epochs = EpochsStream(stream, 10, **events, tmin=0, tmax=0.1, baseline=None).connect()
    try:
        times = local_clock() + 0.3 + 0.1013 * np.arange(5)
        for code, time in zip([5, 6, 7, 5, 6], times, strict=True):
            link.board.trigger(code, time)
        wait_until(lambda: epochs.n_new_epochs == 4, "four epochs")
        assert list(epochs.events[-4:]) == [5, 6, 5, 6]
        for epoch, time in zip(epochs.get_data(n_epochs=4), times[[0, 1, 3, 4]], strict=True):
            samples = link.truth.ready_by(time) + np.arange(epoch.shape[1])
            assert np.array_equal(epoch.T, link.truth.microvolts(samples).astype(np.float32))
    finally:
        epochs.disconnect()


def test_the_page(tmp_path):
    labels, page = itertools.cycle(["standard", "target", "other"]), {}
    with bridge_of("mne-lsl.md", tmp_path) as address, repeating(lambda: send(address, next(labels)), 0.1):
        for snippet in snippets("mne-lsl.md", "python"):
            exec(snippet, page)
    assert page["volts"].shape == (16, 250)
    assert 1e-6 < np.median(page["volts"].std(axis=1)) < 1e-4
    assert np.diff(page["times"]) == pytest.approx(0.004, rel=0.1)
    assert page["data"].shape[:2] == (3, 16)
    assert page["data"].shape[2] in (150, 151)
    assert 1 < np.median(page["data"].std(axis=2)) < 100
