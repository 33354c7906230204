"""The C firmware and the bridge together over faulty and narrow links, in simulated time."""

import numpy as np
import pytest

from lsl_bridge.errors import UsageError
from tests.firmware import wire
from tests.firmware.bench_link import NARROW_BLE, Streamed


def assert_pattern(out):
    gains = np.array(out.profile.channel_gains, int)
    np.testing.assert_array_equal(out.counts, wire.pattern(out.counters, len(gains), gains))


def assert_whole(out):
    assert (out.status.samples_lost, out.gaps) == (0, [])
    assert len(out.counters) == out.link.conversions


@pytest.mark.parametrize(
    ("name", "seconds", "link"),
    [
        ("ref16-ble", 10, {"interval": 0.015, "packet_bytes": 244, "slotted": True}),
        ("ref16-ble", 10, {"interval": 0.015, "packet_bytes": 20, "slotted": True}),
        ("ref8-nrf51", 20, {"interval": 0.064, "packet_bytes": 4096}),
        ("ref16-wifi", 10, {"interval": 0.01}),
        ("ref8-wifi-8k", 3, {}),
        ("ref32-wifi", 3, {}),
    ],
)
def test_nothing_is_lost_when_5_percent_of_packets_are_each_way(bench, name, seconds, link):
    out = Streamed(bench(name), seconds, link | {"loss": 0.05})
    assert_whole(out)
    assert_pattern(out)
    assert out.status.samples_recovered > 0.02 * len(out.counters)
    triggers = wire.trigger(out.rows)
    expected = [(str(triggers[row]), out.stamps[row]) for row in np.flatnonzero(triggers)]
    assert [(marker.label, marker.time) for marker in out.markers if marker.label.isdigit()] == expected


def test_the_last_frames_of_a_run_are_fetched_too(bench):
    out = Streamed(bench("ref16-wifi"), 1, {"outage": (0.9, 1.01)})
    assert_whole(out)
    assert out.status.samples_recovered > 20


def test_a_last_frame_that_is_cut_short_is_fetched_though_it_hides_the_answer_to_stop(bench):
    board = bench("ref32-wifi")
    step, cut = board.step, []

    def cut_the_last_frame(microseconds):
        sent = step(microseconds)
        if sent[3:4] == bytes([wire.DATA]) and not board.c.run_id() and not cut:
            cut.append(length := 10 + int.from_bytes(sent[4:6], "little"))
            return sent[:20] + sent[length:]
        return sent

    board.step = cut_the_last_frame
    assert_whole(Streamed(board, 0.5))
    assert cut[0] > 500


@pytest.mark.parametrize("frames_lost", [0, 5])
def test_real_eeg_arrives_whole_over_four_notifications_per_15_ms(bench, frames_lost):
    truth, board = wire.real_eeg(), bench("ref8-nrf51", loss_percent=frames_lost)
    board.play(truth)
    out = Streamed(board, 49.5, NARROW_BLE)
    assert_whole(out)
    np.testing.assert_array_equal(out.counts[: len(truth)], truth)
    assert out.longest_delay < (1 if frames_lost else 0.4)


def test_data_that_does_not_compress_ends_in_counted_loss(bench):
    truth, board = wire.noise(np.arange(4000), 8), bench("ref8-nrf51")
    board.play(truth)
    out = Streamed(board, 15, NARROW_BLE)
    np.testing.assert_array_equal(out.counts, truth[out.counters])
    assert out.status.samples_lost == sum(samples for _, samples in out.gaps) == np.sum(~out.received) > 200


def test_a_lost_notification_damages_only_its_own_block(bench):
    out = Streamed(bench("ref8-nrf51"), 20, NARROW_BLE | {"loss": 0.003}, max_delay=0)
    assert_pattern(out)
    block = int(out.description.settings["samples_per_frame"])
    assert out.gaps and all(row % block == 0 and samples % block == 0 for row, samples in out.gaps)
    assert out.status.samples_lost <= 2 * block * out.link.packets_lost  # one may hold the ends of two


def test_ref16_wifi_loses_nothing_across_a_minute_without_its_link(bench):
    out = Streamed(bench("ref16-wifi"), 85, {"outage": (5, 65), "interval": 0.01})
    assert_whole(out)
    assert_pattern(out)
    assert out.status.samples_recovered >= 60 * out.status.measured_rate_hz and out.status.reconnects == 1
    assert [label for label in out.labels if "link" in label] == ["link_lost", "link_restored"]
    assert np.abs(out.stamp_errors()[500:]).max() < 0.001


def test_an_outage_is_fetched_over_a_link_that_also_loses_packets(bench):
    out = Streamed(bench("ref16-wifi"), 32, {"outage": (2, 22), "interval": 0.01, "loss": 0.05})
    assert_whole(out)
    assert_pattern(out)
    assert out.status.samples_discarded < 0.1 * out.status.samples_recovered


def test_past_the_users_bound_a_gap_is_filled(bench):
    board = bench("ref16-wifi", link_rate=20_000)  # refetching 10 s would take longer than the run
    out = Streamed(board, 20, {"outage": (2, 12), "interval": 0.01}, max_delay=1)
    assert_pattern(out)
    assert 1000 < out.status.samples_lost < 2500 and len(out.rows) == out.link.conversions


@pytest.mark.parametrize("bound", [0, 0.05, 0.3])
def test_the_added_delay_keeps_to_the_users_bound(bench, bound):
    board = bench("ref16-wifi", loss_percent=5)
    send = board.send
    board.send = lambda command: command[3] == wire.RESEND or send(command)
    out = Streamed(board, 3, max_delay=bound)
    assert_pattern(out)
    assert out.status.samples_lost > 0
    filter_frame_and_link = 0.006 + 0.004 + 0.002
    longest = max(delay for time, delay in out.delays if 1 < time < 3) - filter_frame_and_link
    assert longest == pytest.approx(bound, abs=0.01)


def test_a_run_whose_start_was_never_acknowledged_is_not_continued(bench):
    board = bench("ref16-wifi")
    step, deafness = board.step, []

    def lose_the_answers_to_the_second_start(microseconds):
        sent, now = step(microseconds), board.c.port_micros() / 1e6
        if not deafness and now > 5 and bytes([wire.START, wire.DONE]) == sent[7:9] and sent[3] == wire.ACK:
            deafness.append(now + 2.6)
        if not deafness and 4 < now < 4.002:
            board.tell(wire.STOP)
        return b"" if deafness and now < deafness[0] else sent

    board.step = lose_the_answers_to_the_second_start
    out = Streamed(board, 12, {"outage": (3, 5)})
    assert deafness and out.status.counter_restarts == 1
    after = out.counts[out.counters > sum(out.gaps[-1]) - 1]
    np.testing.assert_array_equal(after, wire.pattern(np.arange(len(after)), 16, 12))
    assert len(after) > 500


def test_an_outage_longer_than_the_ring_loses_only_what_the_ring_forgot(bench):
    out = Streamed(bench("ref16-ble"), 10, {"outage": (2, 6), "interval": 0.01})
    assert_pattern(out)
    assert out.status.samples_recovered > 300
    assert out.status.samples_lost + out.status.samples_recovered == pytest.approx(1000, abs=75)


def test_ref16_ble_at_115200_baud_needs_compression_and_fits_real_eeg_with_it(bench):
    board, truth = bench("ref16-ble", "-DBOARD_BAUD=115200"), wire.real_eeg()
    truth = np.hstack([truth[:3000], truth[3000:6000]])
    board.play(truth)
    with pytest.raises(UsageError, match=r"(?s)250 samples/s ×.*carries 11520.*--compress"):
        Streamed(board, 1, compress="never")
    out = Streamed(board, 10)
    assert_whole(out)
    np.testing.assert_array_equal(out.counts, truth[out.counters])
