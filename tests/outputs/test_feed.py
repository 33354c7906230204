"""Online analysis: a user's code gets the blocks, and cannot stall the bridge."""

import runpy
import threading
from unittest.mock import Mock

import numpy as np
import pytest

from lsl_bridge import Block, Bridge
from lsl_bridge.outputs.feed import BlockFeed
from tests.support.live import Listener, unique_name, wait_until
from tests.support.needs import PROJECT

EXAMPLE = runpy.run_path(str(PROJECT / "docs/examples/band_power.py"))


def block_at(row, rows=50):
    times = np.arange(row, row + rows) / 250
    waves = 20_000 + 10 * np.sin(2 * np.pi * 10 * times) + 4 * np.sin(2 * np.pi * 20 * times)
    return Block(row, np.tile(waves[:, None], 2).astype(np.float32), times)


def test_stuck_code_holds_up_neither_lsl_nor_other_readers():
    release, written = threading.Event(), []
    sink = Mock(write=lambda block: release.wait() and written.append(block))
    with Bridge("sim", name=(name := unique_name()), sinks=[sink]) as bridge:
        try:
            unread = bridge.blocks()
            Listener(name).wait_for(100)
            assert next(bridge.blocks()).first_row >= 100
            assert not written
        finally:
            release.set()
        wait_until(lambda: written)
    received = bridge.status().samples_received
    assert sum(len(block.timestamps) for block in written) == received
    rows = np.concatenate([block.first_row + np.arange(len(block.timestamps)) for block in unread])
    assert rows.tolist() == list(range(rows[0], received))


def test_a_reader_that_falls_behind_misses_the_oldest_and_is_told(caplog):
    feed = BlockFeed(max_bytes=10_000)
    for row in range(0, 5000, 50):
        feed.write(block_at(row))
    feed.close()
    assert [block.first_row for block in feed] == list(range(feed.samples_dropped, 5000, 50))
    assert 4000 < feed.samples_dropped < 5000
    assert caplog.text.count("cannot keep up") == 1


def test_the_example_finds_known_power_and_never_spans_a_jump():
    rows = [*range(0, 1000, 50), *range(2010, 2600, 50)]
    times, powers = zip(*EXAMPLE["band_powers"](map(block_at, rows), 250), strict=True)
    assert times == (2, 3, 4, 10.04)
    np.testing.assert_allclose(powers, [[0, 0, 10**2 / 2, 4**2 / 2, 0]] * 4, atol=0.05)


def test_the_example_prints_live_band_power():
    lines = []

    def show(*words, flush):
        lines.append(words)
        if len(lines) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        runpy.run_path(str(PROJECT / "docs/examples/band_power.py"), {"print": show})["main"]()
    row = {title.strip(): float(value) for title, value in zip(*lines, strict=True)}
    assert list(row) == ["seconds", "delta", "theta", "alpha", "beta", "gamma"]
    assert row["alpha"] > row["gamma"] > 0
