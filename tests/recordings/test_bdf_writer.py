"""Our BDF files, as MNE and edfio read them."""

import edfio
import mne
import numpy as np
import pytest

from lsl_bridge.recordings import open_writer
from lsl_bridge.recordings.row_clock import RowClock
from lsl_bridge.stream import Block, Channel, StreamDescription, gap_marker
from tests.recordings.helpers import STEP, Session, annotations, describe, feed, read_bdf, undo, write


@pytest.fixture
def path(tmp_path):
    return tmp_path / "session.bdf"


def test_counts_are_exact_at_every_gain_and_on_both_rails(path):
    steps = [volts / gain / full for volts in (4.5e6, 2.4e6) for gain in (1, 6, 24) for full in (2**23 - 1, 2**23)]
    session = Session(700, describe(steps=steps))
    session.write(path)
    stored = np.array([signal.digital for signal in edfio.read_bdf(path).signals]).T
    assert np.array_equal(stored[:700], session.counts)
    raw = read_bdf(path)
    assert raw.info["sfreq"] == 250
    assert np.abs(raw.get_data().T[:700] * 1e6 / steps - session.counts).max() < 0.05


def test_the_rest_of_the_last_second_is_declared_as_padding(path):
    raw = read_bdf(Session(700).write(path))
    assert [(each["description"], each["onset"], each["duration"]) for each in raw.annotations] == [
        ("BAD_padding", 2.8, pytest.approx(0.2))
    ]
    assert not len(read_bdf(Session(750).write(path.with_stem("whole"))).annotations)


@pytest.mark.parametrize("notes", [(), ("unfilled",)])
def test_a_gap_is_a_bad_annotation_with_its_duration(path, notes):
    session = Session(2000)
    gap = session.gap(600, 1300, *notes)
    raw = read_bdf(session.write(path, [*session.blocks(0, 600), *gap, *session.blocks(1300)]))
    assert annotations(raw) == [(gap[0].label, 600, 700)]
    assert np.array_equal(np.rint(raw.get_data().T[1300:] * 1e6 / STEP), session.counts[1300:])


def test_nan_fill_is_held_and_is_not_reported_twice(path):
    session = Session(500)
    session.microvolts[100:110] = np.nan
    raw = read_bdf(session.write(path, [*session.blocks(0, 100), *session.gap(100, 110), *session.blocks(110)]))
    assert len(annotations(raw)) == 1
    assert (raw.get_data()[:, 100:110] == raw.get_data()[:, 99:100]).all()


def test_events_stay_on_their_samples_with_a_slow_clock(path):
    """By the end, time and nominal rate disagree by 230 samples."""
    session = Session(75_000, describe(channels=1))
    items = [session.marker(5000, "1", 1), *session.blocks(size=500), session.marker(74_900, "2", 2)]
    items += [session.marker(77, "3", 3), session.marker(74_000.4, "4", 4)]
    events, _ = mne.events_from_annotations(read_bdf(session.write(path, items)), event_id=int, verbose=False)
    assert events[:, [0, 2]].tolist() == [[77, 3], [5000, 1], [74_000, 4], [74_900, 2]]


def test_old_rows_are_still_found_after_an_hour_of_wander_and_an_outage():
    def stamp(row):
        return row / 249.2 + 0.05 * np.sin(row / 5e4)

    clock = RowClock(250)
    for row in (*range(0, 120_000, 5000), *range(200_000, 900_000, 5000)):
        clock.add(row, stamp(np.arange(row, row + 5000)))
    for row in (5, 119_999, 200_000, 500_001, 899_999):
        assert clock.row(stamp(row)) == pytest.approx(row, abs=0.05)


def test_codes_given_to_text_are_noted_once_and_do_not_hinder_epochs(path):
    session = Session(2000)
    markers = [session.marker(500, "left"), session.marker(900, "right", 7), session.marker(1300, "left")]
    raw = read_bdf(session.write(path, [*session.blocks(), *markers]))
    assert [text for text, *_ in annotations(raw)] == [
        "code 20001 = left",
        "code 7 = right",
        "left",
        "right",
        "left",
    ]
    epochs = mne.Epochs(raw, *mne.events_from_annotations(raw, verbose=False), preload=True, verbose=False)
    assert epochs.events[:, 0].tolist() == [500, 900, 1300]


def test_an_undone_marker_leaves_no_trace(path):
    session = Session(1000)
    kept, wrong, early = session.marker(100, "5", 5), session.marker(200, "oops"), session.marker(900, "6", 6)
    items = [*session.blocks(0, 500), kept, wrong, undo(wrong), early, undo(early), *session.blocks(500)]
    assert annotations(read_bdf(session.write(path, items))) == [("5", 100, 0)]
    assert b"oops" not in path.read_bytes()


def test_a_burst_of_markers_and_those_after_the_last_sample_are_kept(path):
    session = Session(500)
    markers = [session.marker(row / 4, f"{row + 1}", row + 1) for row in range(2000)]
    raw = read_bdf(session.write(path, [*session.blocks(), *markers, session.marker(2600, "9999", 9999)]))
    assert [text for text, *_ in annotations(raw)] == [*(marker.label for marker in markers), "9999"]
    assert "BAD_padding" in raw.annotations.description


def test_text_cannot_forge_an_annotation(path):
    session = Session(500)
    labels = ["größer 目标 🧠", "a\x14\x00+1\x155\x14BAD_forged", "x" * 5000]
    markers = [session.marker(10 + row, label, 0, origin="other") for row, label in enumerate(labels)]
    raw = read_bdf(session.write(path, [*session.blocks(), *markers]))
    expected = [labels[0], r"a\x14\x00+1\x155\x14BAD_forged", "x" * 4000]
    assert list(raw.annotations.description) == expected
    assert [each.text for each in edfio.read_bdf(path).annotations] == expected


def test_labels_that_bdf_cannot_hold_stay_distinct_and_are_reported(path, caplog):
    labels = ["Fp1", "Öz", "a very long label one", "a very long label two", "BDF Annotations"]
    raw = read_bdf(Session(250, describe(5, labels=labels)).write(path))
    assert raw.ch_names == ["Fp1", "Oz", "a very long labe", "a very long#4", "BDF Annotat#5"]
    assert len(caplog.records) == 4


def test_values_out_of_range_are_annotated_and_reported(path, caplog):
    session = Session(500)
    session.microvolts[300:303, 1] = [1e6, -np.inf, 2e5]
    session.microvolts[400, 2] = np.nan
    raw = read_bdf(session.write(path))
    assert annotations(raw) == [("BAD_clipped", 300, 3), ("BAD_not_a_number", 400, 1)]
    assert "beyond its range, which channel E2 has" in caplog.text


@pytest.mark.parametrize("size", [50.0, 4.4e6, 3e9, 1e30])
def test_a_channel_of_unknown_range_is_scaled_to_its_values(path, size):
    values = (size * np.sin(np.arange(250.0))[:, None]).astype(np.float32)
    description = StreamDescription("x", "x", 250, (Channel("A"),))
    raw = read_bdf(write(path, description, [Block(0, values, np.arange(250) / 250)]))
    assert not annotations(raw)
    np.testing.assert_allclose(raw.get_data().T * 1e6, values, atol=max(size * 2e-7, 0.012))


def test_the_file_is_valid_between_any_two_calls(path):
    session = Session(600)
    writer = open_writer(path)
    writer.open(session.description)
    for block in session.blocks(size=50):
        feed(writer, [block, session.marker(block.first_row + 80, "1", 1)])
        raw = read_bdf(path)
        notes = {each["description"]: round(each["onset"] * 250) for each in raw.annotations}
        saved = notes.get("BAD_padding", raw.n_times)
        assert saved >= block.first_row + 50 - 63
        assert notes["1"] == block.first_row + 80
        assert np.array_equal(np.rint(raw.get_data().T[:saved] * 1e6 / STEP), session.counts[:saved])
    writer.close()


def test_a_gap_of_over_an_hour_is_cut_out_and_later_events_stay_on_their_samples(path, caplog):
    session, rows = Session(500), 10**9
    gap = gap_marker(session.times[250], rows * session.period, row=250, samples=rows, notes=("unfilled",))
    later = [Block(b.first_row + rows, b.microvolts, b.timestamps + gap.duration) for b in session.blocks(250)]
    raw = read_bdf(session.write(path, [*session.blocks(0, 250), gap, *later, session.marker(rows + 400, "7", 7)]))
    assert raw.n_times == 500
    assert annotations(raw) == [("BAD_splice time jump seconds=4012400.000", 249, 0), ("7", 400, 0)]
    assert "is cut out" in caplog.text
