import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsl_bridge.analysis.spectra import power_spectrum
from lsl_bridge.errors import UsageError
from lsl_bridge.outputs.filtered import FilteredOutput, check_filters
from lsl_bridge.stream import Block, Channel, StreamDescription
from tests.support.needs import data_file

OFFSET = 20_000.0
NO_FILTERS = {"notch": None, "band": None, "decimate": None}


class Collected:
    def open(self, description):
        self.description, self.blocks = description, []

    def write(self, block):
        self.blocks.append(block)

    def close(self):
        self.data = np.concatenate([block.microvolts for block in self.blocks])
        self.stamps = np.concatenate([block.timestamps for block in self.blocks])
        self.rows = np.concatenate([each.first_row + np.arange(len(each.timestamps)) for each in self.blocks])
        self.filled = np.concatenate([[block.filled] * len(block.timestamps) for block in self.blocks])


def filtered(data, rate, *, cuts=(), gap=(0, 0), fill="linear", true_rate=None, **filters):
    """Feed `data`, split at `cuts`, with the rows in `gap` lost."""
    data = np.asarray(data, np.float32).reshape(len(data), -1)
    channels = tuple(Channel(f"E{n}", microvolts_per_count=0.02) for n in range(data.shape[1]))
    result = Collected()
    output = FilteredOutput(result, **NO_FILTERS | filters)
    output.open(StreamDescription("EEG", "board", rate, channels, fill=fill))
    for start, stop in pairwise(sorted({0, *cuts, *gap, len(data)})):
        lost = gap[0] <= start < gap[1]
        block = Block(start, data[start:stop].copy(), np.arange(start, stop) / (true_rate or rate), lost)
        if lost and fill in ("nan", "hold"):
            block.microvolts[:] = np.nan if fill == "nan" else data[gap[0] - 1]
        if not (lost and fill == "none"):
            block.microvolts.flags.writeable = False
            output.write(block)
    output.close()
    return result


def waves(hertz, rate, seconds, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * np.outer(np.arange(round(rate * seconds)) / rate, hertz) + 1)


def decibels(data):
    """Each channel's level against a wave of amplitude 1."""
    return 20 * np.log10(np.sqrt(2) * data.std(axis=0, dtype=float) + 1e-12)


@pytest.mark.parametrize("mains", [50, 60])
@pytest.mark.parametrize("rate", [125, 250, 1000, 16000])
def test_the_notch_takes_40_db_off_mains_when_the_clock_is_off(rate, mains):
    hertz = [*(mains * np.linspace(0.99, 1.01, 9)), 10, 40]
    level = decibels(filtered(waves(hertz, rate, 8), rate, notch=mains).data[5 * rate :])
    assert level[:-2].max() < -40
    assert level[-2:] == pytest.approx(0, abs=0.05)


def test_the_band_is_3_db_down_at_its_edges():
    level = decibels(filtered(waves([0.1, 1, 10, 50, 100], 250, 30), 250, band=(1, 50)).data[5000:])
    assert level[1:4] == pytest.approx([-3.01, 0, -3.01], abs=0.05)
    assert max(level[0], level[4]) < -39


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"notch": 50}, OFFSET),
        ({"band": (0, 40)}, OFFSET),
        ({"decimate": 250}, OFFSET),
        ({"band": (0.01, 50)}, 0),
        ({"notch": 60, "band": (1, 50), "decimate": 250}, 0),
    ],
)
def test_an_offset_does_not_ring(filters, expected):
    assert np.abs(filtered(np.full(8000, OFFSET), 8000, **filters).data - expected).max() < 0.01


@settings(max_examples=25)
@given(
    cuts=st.lists(st.integers(0, 1500), max_size=40),
    lost=st.sampled_from([1, 7, 100, 101, 400]),
    fill=st.sampled_from(["hold", "nan", "none"]),
    decimate=st.sampled_from([None, 250]),
)
def test_chunking_changes_nothing(cuts, lost, fill, decimate):
    data = np.random.default_rng(0).normal(OFFSET, 50, (1500, 3))
    data[200:350, 1] = data[:5, 2] = np.nan
    options = {"gap": (601, 601 + lost), "fill": fill, "notch": 50, "band": (1, 40), "decimate": decimate}
    whole, pieces = filtered(data, 1000, **options), filtered(data, 1000, cuts=cuts, **options)
    for part in ("data", "stamps", "rows", "filled"):
        np.testing.assert_array_equal(getattr(pieces, part), getattr(whole, part))


@pytest.mark.parametrize("decimate", [None, 250])
@pytest.mark.parametrize("fill", ["nan", "hold", "none"])
@pytest.mark.parametrize(("lost", "offset_change"), [(10, 0), (3000, 5000)])
def test_the_filters_recover_after_a_gap(lost, offset_change, fill, decimate):
    data = waves([10], 1000, 8, amplitude=20) + OFFSET
    options = {"notch": 50, "band": (1, 50), "decimate": decimate}
    unbroken = filtered(data, 1000, **options)
    data[2001 + lost :] += offset_change
    result = filtered(data, 1000, gap=(2001, 2001 + lost), fill=fill, **options)

    in_gap = (unbroken.stamps > 2.0005) & (unbroken.stamps < 2.0005 + lost / 1000)
    kept = ~in_gap if fill == "none" else slice(None)
    np.testing.assert_array_equal(result.stamps, unbroken.stamps[kept])
    np.testing.assert_array_equal(result.rows, unbroken.rows[kept])
    np.testing.assert_array_equal(result.filled, in_gap[kept])
    np.testing.assert_array_equal(np.isnan(result.data[:, 0]), in_gap[kept] & (fill == "nan"))
    assert np.nanmax(np.abs(result.data)) < 45
    assert np.abs(result.data - unbroken.data[kept])[result.stamps > 7].max() < 0.05


def test_a_bad_value_stays_in_its_own_channel_and_sample():
    data = waves([10, 10], 250, 4, amplitude=20) + OFFSET
    clean = filtered(data, 250, band=(1, 50)).data
    data[300, 0] = np.inf
    result = filtered(data, 250, band=(1, 50)).data
    assert np.argwhere(~np.isfinite(result)).tolist() == [[300, 0]]
    np.testing.assert_array_equal(result[:, 1], clean[:, 1])


def test_decimation_rejects_every_alias_by_80_db():
    hertz = [*np.arange(125.3, 160, 0.7), *np.geomspace(160, 3999, 60), 250, 260, 510]
    result = filtered(waves(hertz, 8000, 1.5), 8000, decimate=250)
    assert np.abs(result.data[50:-50]).max() < 10 ** (-80 / 20)


def test_decimated_samples_carry_the_time_of_their_values():
    true_rate, hertz = 8000 * 0.995, [1, 10, 40, 99]
    data = waves(hertz, true_rate, 2, amplitude=100)
    result = filtered(data, 8000, cuts=range(0, len(data), 37), true_rate=true_rate, decimate=250)
    assert result.rows.tolist() == list(range(math.ceil(len(data) / 32)))
    truth = 100 * np.sin(2 * np.pi * np.outer(result.stamps, hertz) + 1)
    assert np.abs(result.data - truth)[30:-30].max() < 0.02  # one input sample late would give 7.8


def test_the_notch_removes_real_mains_and_keeps_real_alpha():
    data = np.loadtxt(data_file("daisy_16ch_clean.csv"), delimiter=",", skiprows=1)
    before = power_spectrum(data[500:], 125)
    after = power_spectrum(filtered(data, 125, notch=60).data[500:], 125)
    assert (after.band_power(59.5, 60.5) < 1e-4 * before.band_power(59.5, 60.5)).all()
    assert after.band_power(8, 13) == pytest.approx(before.band_power(8, 13), rel=0.01)


def test_the_description_tells_what_was_done():
    described = filtered(np.zeros(100), 8000, notch=50, band=(1, 40), decimate=250).description
    assert (described.name, described.rate) == ("EEG-filtered", 250)
    assert [(stage.kind, stage.frequency, stage.type) for stage in described.filters] == [
        ("highpass", 1, "IIR"),
        ("lowpass", 40, "IIR"),
        ("notch", 50, "IIR"),
        ("lowpass", 112.5, "FIR"),
    ]
    assert described.compensated_lag == described.filters[-1].order / 2 / 8000
    assert described.channels[0].microvolts_per_count is None


def test_other_filters_get_another_source_id():
    choices = [{"notch": 50}, {"notch": 60}, {"band": (1, 40)}, {"band": (2, 40)}, {"decimate": 250}]
    ids = {filtered(np.zeros(10), 1000, **filters).description.source_id for filters in choices}
    assert len(ids - {"board"}) == len(choices)


@pytest.mark.parametrize(
    ("rate", "filters", "message"),
    [
        (125, {"band": (1, 62.5)}, "below 62.5 Hz"),
        (100, {"notch": 50}, "below 50 Hz"),
        (8000, {"band": (1, 200), "decimate": 250}, "below 125 Hz"),
        (250, {"band": (1, math.inf)}, "Nyquist"),
        (250, {"band": (50, 1)}, "lower edge first"),
        (250, {"band": (-1, 40)}, "not a band"),
        (250, {"band": (0, 0)}, "not a band"),
        (250, {"band": (math.nan, 40)}, "not a band"),
        (250, {"notch": math.nan}, "50 or 60"),
        (250, {"notch": 0}, "50 or 60"),
        (250, {"decimate": 100}, "one of: 25, 50, 125"),
        (250, {"decimate": 250}, "cannot be decimated"),
        (250, {"decimate": 0}, "cannot be decimated"),
    ],
)
def test_impossible_filters_are_refused(rate, filters, message):
    with pytest.raises(UsageError, match=message):
        check_filters(rate, **NO_FILTERS | filters)
