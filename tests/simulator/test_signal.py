"""The simulated signal against the ADS1299's datasheet and what EEG looks like."""

import numpy as np
import pytest

from lsl_bridge.errors import UsageError
from lsl_bridge.profile import load_profile
from lsl_bridge.simulator import Simulation
from tests.boards.support import assert_rows, decode

FP1, C3, O1 = 0, 2, 6


def simulate(settings=None, profile="ref16-ble", **options):
    return Simulation(load_profile(profile).override(**settings or {}), **options).start()


def signal(seconds, settings=None, **options):
    truth = simulate(settings, **options).truth
    return truth.microvolts(range(round(seconds * truth.rate)))


def power(microvolts, low, high, rate=250):
    """µV² between two frequencies."""
    window = np.hanning(len(microvolts))[:, None]
    spectrum = np.abs(np.fft.rfft((microvolts - microvolts.mean(axis=0)) * window, axis=0)) ** 2
    hertz = np.fft.rfftfreq(len(microvolts), 1 / rate)
    return 2 * spectrum[(hertz >= low) & (hertz < high)].sum(axis=0) / len(microvolts) / (window**2).sum()


def peak(microvolts, hertz):
    return np.sqrt(2 * power(microvolts, hertz - 0.4, hertz + 0.4))


def test_it_looks_like_eeg():
    eeg = signal(120)
    assert power(eeg, 2, 4)[8:].mean() == pytest.approx(power(eeg, 16, 32)[8:].mean(), rel=0.6)  # 1/f
    assert power(eeg, 8, 13)[O1] > 3 * power(eeg, 8, 13)[C3]
    heights = eeg.max(axis=0) - np.median(eeg, axis=0)
    assert heights[FP1] > 100 > heights[O1]  # blinks
    assert (power(eeg, 49.9, 50.1) > 4 * power(eeg, 48, 48.2)).all()
    assert 5000 < np.abs(eeg.mean(axis=0)).max() < 21_000


@pytest.mark.parametrize(("rate", "gain", "rms"), [(250, 24, 0.14), (4000, 24, 0.56), (250, 1, 1.08), (16000, 6, 3.87)])
def test_noise_with_shorted_inputs(rate, gain, rms):
    shorted = signal(4000 / rate, {"input": "shorted", "rate": rate, "gain": gain})
    assert shorted.std(axis=0) == pytest.approx(rms, rel=0.05)


@pytest.mark.parametrize(("speed", "samples_between_edges"), [("slow", 128), ("fast", 64)])
def test_the_test_signal(speed, samples_between_edges):
    wave = signal(4, {"input": "test", "test_signal": speed})[:, 3]
    share = (wave - wave.min()) / np.ptp(wave)
    assert np.ptp(wave) == pytest.approx(3750, abs=2)
    assert set(np.diff(np.flatnonzero(np.diff(share > 0.5))[1:])) == {samples_between_edges}
    assert share[samples_between_edges - 1 :][:4] == pytest.approx([0, 1 / 6, 5 / 6, 1], abs=0.001)


def test_ac_lead_off_drives_its_current_through_each_electrode():
    simulation = simulate({"lead_off": "ac", "series_ohms": 2200}, impedance={"C3": 50_000}, loose=[7], eeg=0)
    volts = peak(simulation.truth.microvolts(range(2000)), 31.25) / 1e6
    assert volts / (6e-9 * 4 / np.pi * 0.925) - 2200 == pytest.approx(simulation.board.impedances, rel=0.01)
    assert list(simulation.board.impedances[[C3, O1]]) == [50_000, 2e6]


@pytest.mark.parametrize(("lead_off", "flags"), [("dc", 1 << O1 | 1 << 15), ("off", 0), ("ac", 0)])
def test_only_dc_lead_off_flags_a_loose_electrode(lead_off, flags):
    simulation = simulate({"lead_off": lead_off}, loose=["O1", 16])
    decoded = decode("ref16-ble", *(data for data, _ in simulation.read(0.1)))
    assert decoded.decoder.lead_off == flags
    assert (decoded.microvolts[-1, O1] == 187_500) == bool(flags)


@pytest.mark.parametrize(
    ("fault", "source", "rms"),
    [
        ({"noisy": {"C3": 5}}, "shorted", 5),
        ({"wrong_gain": {3: 0.5}}, "test", 1875 / 2),
        ({"flat": ["C3"]}, "electrode", 0),
        ({"railed": ["3"]}, "electrode", 0),
    ],
)
def test_a_fault_touches_its_channel_and_no_other(fault, source, rms):
    sound, faulty = signal(8.192, {"input": source}), signal(8.192, {"input": source}, **fault)
    assert list(np.flatnonzero((sound != faulty).any(axis=0))) == [C3]
    assert faulty[:, C3].std() == pytest.approx(rms, rel=0.05, abs=1e-6)


def test_common_mode_rejection():
    leak = peak(signal(8, common_mode=(10, 1), rejection={"C3": 70}), 10) / 1e6
    assert -20 * np.log10(leak[[C3, O1]]) == pytest.approx([70.07, 110.07], abs=0.05)  # with the filter's 0.07 dB


def test_a_slow_wandering_clock():
    truth = simulate(ppm=-3100, wander=50, wander_period=400).truth
    rates = [100 / np.ptp(truth.time([first, first + 100])) for first in (0, 24_900, 74_700)]
    assert (np.array(rates) / 250 - 1) * 1e6 == pytest.approx([-3100, -3050, -3150], abs=0.5)
    assert truth.ready_by(truth.ready_time(1_000_000)) == 1_000_001


@pytest.mark.parametrize(("profile", "delay"), [("cyton", 0.006), ("cyton-daisy", 0.008), ("ref32-wifi", 0.000375)])
def test_a_response_peaks_at_its_true_time(profile, delay):
    plain, evoked = (simulate(profile=profile, ppm=5000) for _ in range(2))
    evoked.board.evoke(1.0, channels=["O1"])
    samples = np.arange(2 * plain.truth.rate)
    response = evoked.truth.microvolts(samples) - plain.truth.microvolts(samples)
    assert list(np.flatnonzero(response.any(axis=0))) == [O1]
    assert np.average(plain.truth.time(samples), weights=response[:, O1]) == pytest.approx(1.3, abs=1e-4)
    assert response.max() == pytest.approx(20, abs=0.2)
    assert plain.truth.ready_time(0) - plain.truth.time(0) == pytest.approx(delay)


@pytest.mark.parametrize("profile", ["ref8-nrf51", "cyton-daisy", "meower"])
def test_a_change_reaches_the_wire_and_leaves_the_past_alone(profile):
    simulation = simulate(profile=profile)
    arrivals = simulation.read(0.505)
    past = simulation.truth.counts(range(simulation.truth.length))
    simulation.board.change(flat=[1])
    simulation.board.evoke(0.2)
    arrivals += simulation.read(1)
    microvolts = decode(profile, *(data for data, _ in arrivals)).microvolts
    assert_rows(microvolts, simulation.truth.microvolts(range(len(microvolts))))
    assert (simulation.truth.counts(range(len(past))) == past).all()
    # A Daisy's next sample is the mean of a conversion before the change and one after it.
    assert np.flatnonzero(microvolts[:, 0] == 0)[0] == len(past) + (profile == "cyton-daisy")


@pytest.mark.parametrize(
    ("profile", "mode", "column"), [("ref16-ble", None, 0), ("cyton", "digital", 0), ("cyton", "marker", 1)]
)
def test_a_trigger_is_exact_to_the_sample(profile, mode, column):
    simulation = simulate({"mode": mode}, profile)
    simulation.board.trigger(21, at=0.301)
    triggers = np.array(decode(profile, *(data for data, _ in simulation.read(1)), mode=mode).triggers)
    assert np.flatnonzero(triggers[:, column])[0] == simulation.truth.ready_by(0.301) == 72
    assert set(triggers[:, column]) == {0, 21}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"flat": ["Cz"]}, "no channel Cz"),
        ({"noisy": {0: 1}}, "no channel 0"),
        ({"los": 0.1}, "Try loss"),
        ({"loss": 5}, "loss: .*less than or equal to 1"),
        ({"ppm": float("nan")}, "ppm"),
        ({"bursts": "serial"}, "Use usb, ble, wifi"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(UsageError, match=message):
        Simulation("cyton", **options)
