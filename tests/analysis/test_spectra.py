import numpy as np
import pytest
from scipy import signal

from lsl_bridge.analysis.spectra import BANDS, power_spectrum
from tests.support.needs import data_file


def wave(hertz, amplitude, rate=250, seconds=8):
    return amplitude * np.sin(2 * np.pi * hertz * np.arange(rate * seconds) / rate)[:, None]


@pytest.mark.parametrize(("rate", "seconds"), [(250, 2), (125, 1)])
def test_the_spectrum_is_scipys_welch(rate, seconds):
    noise = np.random.default_rng(0).normal(size=(3000, 3))
    frequencies, density = signal.welch(noise, rate, nperseg=rate * seconds, detrend="linear", axis=0)
    spectrum = power_spectrum(noise, rate, seconds)
    np.testing.assert_allclose(spectrum.frequencies, frequencies)
    np.testing.assert_allclose(spectrum.density, density, rtol=1e-8)


def test_a_wave_on_a_drifting_offset_has_its_power_in_one_band():
    drift = np.linspace(20_000, 21_000, 2000)[:, None]
    spectrum = power_spectrum((wave(10.3, 20) + drift).astype(np.float32), 250)
    power = {band: spectrum.band_power(*edges)[0] for band, edges in BANDS.items()}
    assert power.pop("alpha") == pytest.approx(200, rel=0.01)
    assert max(power.values()) < 0.1
    assert spectrum.peak_frequency(8, 13) == [10.5]


def test_neighbouring_bands_share_a_wave_on_their_edge():
    spectrum = power_spectrum(wave(8, 20), 250)
    assert spectrum.band_power(4, 8) == pytest.approx(100, rel=0.01)
    assert spectrum.band_power(8, 13) == pytest.approx(100, rel=0.01)


def test_scattered_nan_is_bridged_and_a_mostly_missing_channel_is_nan():
    data = np.tile(wave(10, 20) + 20_000, 2)
    data[::97, 0] = np.nan
    data[500:, 1] = np.nan
    power = power_spectrum(data, 250).band_power(8, 13)
    assert power[0] == pytest.approx(200, rel=0.01)
    assert np.isnan(power[1])


def test_one_sample_has_no_spectrum():
    with pytest.raises(ValueError, match="at least 2 samples"):
        power_spectrum(np.zeros((1, 4)), 250)


def test_a_real_recording_gives_its_known_alpha():
    data = np.loadtxt(data_file("cyton_gui_v6.txt"), delimiter=",", skiprows=5, usecols=(7, 8))
    spectrum = power_spectrum(data, 250)
    assert np.sqrt(spectrum.band_power(8, 13)) == pytest.approx([10.0, 10.4], rel=0.05)
    assert list(spectrum.peak_frequency(8, 13)) == [11.5, 11.5]
