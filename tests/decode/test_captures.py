"""Bytes from real boards, against the counts that their sources list."""

import numpy as np
import pytest

from lsl_bridge.profile import Profile
from tests.boards.support import assert_rows, decode, microvolts
from tests.support.needs import data_file

FIRST_COUNTS = [1273897, -361216, -6843412, -6548147, 1234021, 2903910, -4851849, 278324]


def pieces(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


@pytest.mark.parametrize("size", [1, 2, 20, 33, 34, 4096])
@pytest.mark.parametrize(("name", "packets"), [("cyton_fw1_16_packets.bin", 16), ("cyton_fw1_bad_end.bin", 73)])
def test_cyton_capture_however_it_is_split(name, packets, size):
    data = data_file(name).read_bytes()
    decoded = decode("cyton", *pieces(data, size))
    assert decoded.positions == list(range(packets))
    assert_rows(decoded.microvolts[:1], microvolts(FIRST_COUNTS, 24))
    np.testing.assert_array_equal(decoded.microvolts, decode("cyton", data).microvolts)
    assert decoded.decoder.bad_frames == (3 if packets == 73 else 0)


@pytest.mark.parametrize("at", [0, 33, 330])
def test_a_text_reply_between_packets_costs_none(at):
    data, banner = (data_file(f"cyton_fw1_{name}.bin").read_bytes() for name in ("16_packets", "reset_reply"))
    assert decode("cyton", data[:at] + banner + data[at:]).positions == list(range(16))


@pytest.mark.parametrize("start", range(1, 66))
def test_joining_anywhere_finds_the_next_whole_packet(start):
    data = data_file("cyton_fw1_bad_end.bin").read_bytes()
    whole = decode("cyton", data).microvolts
    np.testing.assert_array_equal(decode("cyton", data[start:]).microvolts, whole[-(-start // 33) :])


def test_a_profile_can_describe_a_packet_of_a_board_that_we_do_not_ship():
    frame = {
        "size": 60,
        "kind": {"at": 0, "samples": 153},
        "length": {"at": 2, "type": "u16le", "add": 4},
        "samples": {"at": 8, "type": "i24be"},
        "footer": "af be ad de",
    }
    profile = Profile.model_validate({"version": 1, "name": "explore", "channels": 16, "rate": 250, "frame": frame})
    counts = [-2841842, -3608279, 8388607, -5233227, 4669671, -194306, -8388608, -1389182, *[-8388608] * 8]
    decoded = decode(profile, data_file("explore_ble_16ch_packet.bin").read_bytes())
    assert_rows(decoded.microvolts, microvolts(counts, 1))
