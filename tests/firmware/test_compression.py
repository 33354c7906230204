"""The encoder against the protocol's text, and its size on real EEG."""

import numpy as np
import pytest

from tests.firmware import wire


def hard_cases(rows):
    """Steps of every size, both rails, wraps, lone spikes and flat stretches."""
    random = np.random.default_rng(3)
    scale = 2.0 ** np.repeat(random.integers(-3, 25, (rows // 32, 8)), 32, axis=0)
    steps = np.rint(random.normal(size=(rows, 8)) * scale).astype(int)
    steps += (random.random((rows, 8)) < 0.01) * random.integers(-(2**23), 2**23, (rows, 8))
    counts = (np.cumsum(steps, axis=0) + 2**23) % 2**24 - 2**23
    counts[: rows // 8, 0] = np.resize([2**23 - 1, -(2**23)], rows // 8)
    counts[: rows // 8, 1] = np.resize([0, -(2**23)], rows // 8)
    return counts


def shortest_lane(values, width):
    steps = (np.diff(values) + 2 ** (width - 1)) % 2**width - 2 ** (width - 1)
    folded = np.where(steps >= 0, 2 * steps, -2 * steps - 1)
    rice = min(int(np.sum((folded >> k) + 1 + k)) for k in range(24))
    return 5 + width + (min(rice, len(steps) * width) if steps.any() else 0)


@pytest.mark.parametrize("frame_samples", [1, 2, 13, 64])
def test_any_values_come_back_exactly_in_the_fewest_bytes(bench, frame_samples):
    truth = hard_cases(1024)
    board = bench("ref8-wifi-8k")
    board.play(truth)
    board.start(rate=8000, samples=frame_samples, flags=wire.COMPRESS).run(min(0.13, frame_samples / 100))
    counters, counts, _, triggers = board.samples()
    np.testing.assert_array_equal(counts, truth[counters % len(truth)])
    np.testing.assert_array_equal(triggers, wire.trigger(counters))

    packed = [payload for kind, payload in board.frames if kind == wire.PACKED]
    assert bool(packed) == (frame_samples > 1)
    for payload in packed:
        *words, trigger = wire.unpack(payload[4:], 1)[0]
        bits = sum(shortest_lane(lane, 24) for lane in words) + shortest_lane(trigger, 8)
        assert len(payload) == 5 + (bits + 7) // 8 < 4 + 28 * frame_samples


def test_real_eeg_fits_four_notifications_per_15_ms_with_framing_and_pings(bench):
    truth = wire.real_eeg()
    board = bench("ref8-nrf51", link_rate=0)
    board.play(truth)
    board.start()
    waiting, most_waiting, stream = 0, 0, bytearray()
    for interval in range(3210):
        if interval % 16 == 0:
            board.tell(wire.PING, bytes(8))
        sent = board.step(15_000)
        stream += sent
        waiting = max(0, waiting + len(sent) - 80)
        most_waiting = max(most_waiting, waiting)
    assert len(stream) / 3210 < 80
    assert most_waiting < 240  # less than a frame, so no backlog ever builds up
    counters, counts, _, _ = wire.samples_of(wire.take_frames(stream), 1)
    assert counters[: len(truth)].tolist() == list(range(len(truth)))
    np.testing.assert_array_equal(counts[: len(truth)], truth)
