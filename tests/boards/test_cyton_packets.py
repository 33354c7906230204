"""The Cyton's profiles against packets written out from OpenBCI's firmware."""

import numpy as np
import pytest

from tests.boards.support import (
    CHANNELS,
    COUNTS,
    OTHER_CHANNELS,
    OTHER_COUNTS,
    assert_rows,
    decode,
    microvolts,
)

MAIN, DAISY = microvolts(COUNTS, 24), microvolts(OTHER_COUNTS, 24)


def packet(counter, ending="0000 0000 0000 C0", channels=CHANNELS):
    return b"\xa0" + bytes([counter]) + channels + bytes.fromhex(ending)


def daisy(counter, ending="0000 0000 0000 C0"):
    return packet(counter, ending, OTHER_CHANNELS)


def packets(*endings, first=0):
    return b"".join(packet(counter, ending) for counter, ending in enumerate(endings, first))


def test_one_count_at_gain_24():
    assert decode("cyton", packet(0)).microvolts[0, :4] == pytest.approx([0.02235174, -0.02235174, 187500, -187500.02])


@pytest.mark.parametrize("gain", [1, 2, 4, 6, 8, 12, 24, [1, 2, 4, 6, 8, 12, 24, 24]])
def test_every_gain(gain):
    assert_rows(decode("cyton", packet(0), gain=gain).microvolts, microvolts(COUNTS, gain))


@pytest.mark.parametrize("footer", range(0xC0, 0xD0))
def test_every_footer_carries_eeg(footer):
    assert_rows(decode("cyton", packets(*[f"0102 0304 0506 {footer:X}"] * 3)).microvolts, MAIN, MAIN, MAIN)


def test_another_footer_is_refused():
    decoded = decode("cyton", packets(*(f"0000 0000 0000 {end}" for end in ("C0", "C0", "D0", "C0", "C0"))))
    assert decoded.positions == [0, 1, 3, 4]


def test_the_accelerometer_holds_through_packets_of_zeros():
    aux = decode("cyton", packets("FFD0 00B0 0FF0 C0", "0000 0000 0000 C0", "0000 0000 1F40 C0")).aux
    assert_rows(
        [aux["accel_x"], aux["accel_y"], aux["accel_z"]],
        [-0.006, -0.006, 0],
        [0.022, 0.022, 0],
        [0.51, 0.51, 1],
    )


@pytest.mark.parametrize("footer", ["C1", "C2"])
def test_aux_words(footer):
    aux = decode("cyton", packets(f"0200 03FF 0001 {footer}")).aux
    assert [aux[name][0] for name in ("aux_1", "aux_2", "aux_3", "accel_x")] == [512, 1023, 1, 0]


def test_time_stamps_with_one_axis_chosen_by_the_counter():
    endings = (
        "0000 000003E8 C3",
        "FFD0 000003EC C4",
        "00B0 000003F0 C4",
        "1F40 000003F4 C4",
        "0000 000003F8 C4",
    )
    aux = decode("cyton", packets(*endings, first=16)).aux
    assert aux["board_time"] == pytest.approx([1, 1.004, 1.008, 1.012, 1.016])
    assert [aux[f"accel_{axis}"][-1] for axis in "xyz"] == pytest.approx([-0.006, 0.022, 1])


def test_time_stamps_with_one_aux_word():
    aux = decode("cyton", packets("0200 00010000 C5", "0201 00010004 C6", "0202 00010008 C6")).aux
    assert list(aux["aux_1"]) == [512, 513, 514]
    assert aux["board_time"] == pytest.approx([65.536, 65.540, 65.544])


def test_a_marker_is_byte_27():
    data = packets("0000 0000 0000 C1", "002A 0000 0000 C1", "0000 0000 0000 C1")
    assert decode("cyton", data, mode="marker").triggers == [[0, 0], [0, 42], [0, 0]]
    assert not np.any(decode("cyton", data, mode="analog").triggers)


def test_digital_pins_add_up_to_a_code():
    pins = ("0100 0000 0000", "0001 0000 0000", "0000 0100 0000", "0000 0001 0000", "0100 0000 0001")
    decoded = decode("cyton", packets(*(f"{each} C1" for each in pins)), mode="digital")
    assert [level for level, _ in decoded.triggers] == [1, 2, 4, 8, 17]


def test_the_counter_wraps():
    assert decode("cyton", b"".join(map(packet, (254, 255, 0, 2, 3)))).positions == [0, 1, 2, 4, 5]


def test_over_the_dongle_an_even_daisy_packet_joins_the_next_odd_one():
    decoded = decode("cyton-daisy", daisy(10) + packet(11) + packet(13) + daisy(14) + daisy(16) + packet(17))
    assert_rows(decoded.microvolts, [*MAIN, *DAISY], [*MAIN, *DAISY])
    assert decoded.positions == [0, 3]


def test_a_marker_in_either_half_keeps_its_value():
    marked, plain = "0007 0000 0000 C1", "0000 0000 0000 C1"
    data = daisy(2, marked) + packet(3, plain) + daisy(4, plain) + packet(5, marked)
    assert decode("cyton-daisy", data, mode="marker").triggers == [[0, 7], [0, 7]]


def test_over_wifi_the_packets_are_the_same():
    decoded = decode("cyton-wifi", b"".join(map(packet, range(42))))
    assert_rows(decoded.microvolts, *[MAIN] * 42)


def test_over_wifi_the_daisy_follows_with_the_same_counter():
    whole = [packet(counter) + daisy(counter) for counter in range(7)]
    decoded = decode("cyton-daisy-wifi", whole[0] + whole[1] + daisy(2) + whole[3] + packet(4) + whole[5] + whole[6])
    assert_rows(decoded.microvolts, *[[*MAIN, *DAISY]] * 5)
    assert decoded.positions == [0, 1, 3, 5, 6]
