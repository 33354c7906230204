"""Our XDF files, as pyxdf reads them."""

import dataclasses

import numpy as np
import pytest

from lsl_bridge.recordings import open_writer
from lsl_bridge.stream import Channel, EventCode
from tests.recordings.helpers import Session, describe, feed, undo
from tests.support.labrecorder import load_streams


@pytest.fixture
def path(tmp_path):
    return tmp_path / "session.xdf"


def test_samples_stamps_and_markers_come_back_exactly(path, caplog):
    session = Session(4000)
    gap, left, wrong = session.gap(600, 700), session.marker(1000, "left"), session.marker(3000, "7", 7)
    session.write(path, [*session.blocks(0, 600), *gap, *session.blocks(700), left, wrong, undo(wrong)])
    streams = load_streams(path)
    assert not caplog.records
    assert np.array_equal(streams["board"]["time_series"], session.microvolts)
    np.testing.assert_allclose(streams["board"]["time_stamps"], session.times, rtol=0, atol=1e-7)
    assert streams["board"]["footer"]["info"]["sample_count"] == ["4000"]
    text, codes = streams["board-markers"], streams["board-codes"]
    assert text["time_series"] == [[gap[0].label], ["left"], ["7"], [undo(wrong).label]]
    assert codes["time_series"].ravel().tolist() == [EventCode.GAP, 20001, 7, EventCode.UNDO]
    assert text["time_stamps"].tolist() == codes["time_stamps"].tolist()
    assert text["time_stamps"][1] == session.times[1000]


def test_text_stays_text(path):
    label = "</label><x a='&amp;'>]]> µ"
    session = Session(100, describe(1, labels=[label]))
    streams = load_streams(session.write(path, [*session.blocks(), session.marker(5, label * 20, origin="<a>")]))
    assert streams["board"]["info"]["desc"][0]["channels"][0]["channel"][0]["label"] == [label]
    assert streams["<a>"]["time_series"] == [[label * 20]]
    assert not len(streams["board-markers"]["time_stamps"])


def test_aux_channels_have_their_own_stream(path):
    session = Session(100, describe(aux_channels=(Channel("accel_x", "misc", "g"),)))
    session.write(path, [dataclasses.replace(block, aux=block.microvolts[:, :1] / 2) for block in session.blocks()])
    assert np.array_equal(load_streams(path)["board-aux"]["time_series"], session.microvolts[:, :1] / 2)


def test_an_unclosed_file_lacks_under_a_quarter_of_a_second(path):
    session = Session(1040)
    writer = open_writer(path)
    writer.open(session.description)
    feed(writer, session.blocks())
    assert np.array_equal(load_streams(path)["board"]["time_series"], session.microvolts[:1000])
    writer.close()
