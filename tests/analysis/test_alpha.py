import numpy as np
import pytest

from lsl_bridge.analysis.alpha import measure_alpha
from tests.support.needs import data_file

TIMES = np.arange(5000) / 250
WAVE = (20_000 + 10 * np.sqrt(2) * np.sin(2 * np.pi * 10.5 * TIMES))[:, None]


@pytest.mark.parametrize(
    ("rows", "published"),
    [
        ([(17, 642), (1272, 1897), (2526, 3151), (3779, 4404), (5033, 5658), (6287, 6912)], [7.0, 8.0, 8.6]),
        ([(642, 1272), (1897, 2526), (3151, 3779), (4404, 5033), (5658, 6287), (6912, 7537)], [5.1, 5.5, 5.8]),
        ([(7600, 11_250)], [3.9, 4.2, 4.3]),
    ],
    ids=["closed", "open", "afterwards"],
)
def test_a_real_recording_gives_its_published_alpha(rows, published):
    table = np.genfromtxt(data_file("daisy_eyes_closed_open.csv"), delimiter=",", names=True)
    values = np.column_stack([table[label] for label in ("O1", "O2", "P4")])
    alpha = measure_alpha(values, np.arange(len(values)) / 125, 125, np.array(rows) / 125)
    assert alpha.rms == pytest.approx(published, rel=0.1)


def test_a_filled_gap_does_not_dilute_alpha():
    values = WAVE.copy()
    values[1000:3000] = 20_000
    alpha = measure_alpha(values, TIMES, 250, [(0, 20)], gaps=[(4, 12)])
    assert (alpha.rms[0], alpha.peak[0], alpha.seconds) == pytest.approx((10, 10.5, 12), rel=0.01)


def test_spans_shorter_than_a_segment_give_nothing():
    assert measure_alpha(WAVE, TIMES, 250, [(0, 1.9), (5, 8), (30, 40)], gaps=[(6, 7)]) is None
