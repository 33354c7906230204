import mne
import numpy as np
import pytest

from lsl_bridge.analysis.scalp import interpolation_weights, scalp_position


def test_positions_agree_with_mnes_spherical_cap():
    errors = {}
    for label, (x, y, z) in mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"].items():
        if place := scalp_position(label):
            radius = 0.8 * np.arctan2(np.hypot(x, y), z) / np.radians(92)  # its Fpz is 92° from Cz
            errors[label] = abs(complex(*place) - radius * np.exp(1j * np.arctan2(y, x)))
    assert len(errors) > 65
    assert max(errors.values()) < 0.1, max(errors, key=errors.get)  # neighbours are 0.2 apart


@pytest.mark.parametrize(("label", "same"), [("T5", "P7"), ("FP1", "Fp1"), ("EEG O1-REF", "O1"), ("cz", "Cz")])
def test_other_spellings_name_the_same_place(label, same):
    assert scalp_position(same)
    assert scalp_position(label) == scalp_position(same)


@pytest.mark.parametrize("label", ["", "1", "Ch1", "ECG", "A1", "C0", "C11", "O7"])
def test_other_labels_have_no_place(label):
    assert scalp_position(label) is None


@pytest.mark.parametrize("labels", ["Fp1 Fp2 C3 C4 O1 O2 Cz", "C3 Cz C4"])
def test_a_map_passes_through_its_electrodes(labels):
    places = np.array([scalp_position(label) for label in labels.split()])
    np.testing.assert_allclose(interpolation_weights(places, places), np.eye(len(places)), atol=1e-6)
