"""Each profile against bytes written out from its board's published format."""

import pytest

from lsl_bridge.profile import load_profile
from tests.boards.support import (
    CHANNELS,
    COUNTS,
    OTHER_CHANNELS,
    OTHER_COUNTS,
    assert_rows,
    beats_message,
    decode,
    microvolts,
)

hexadecimal = bytes.fromhex


@pytest.mark.parametrize("chips", [1, 2, 3, 4])
def test_beats(chips):
    row = "[" + ", ".join(["1.2e-05, -0.000001875, 0.1875, -0.1875, 0.0, 2.2e-08, 0.02, -1e-06"] * chips) + "]"
    status = "[" + "12582912, " * (chips - 1) + "12587008]"  # C01000: channel 1 of the last chip is off
    decoded = decode("beats", *beats_message(1, row, status), *beats_message(3, row, status))
    assert decoded.decoder.profile.channels == 8 * chips
    assert_rows(decoded.microvolts, *[[12, -1.875, 187500, -187500, 0, 0.022, 20000, -1] * chips] * 320)
    assert decoded.positions == [*range(160), *range(320, 480)]
    assert decoded.decoder.lead_off == 1 << 8 * (chips - 1)


def test_hackeeg_loss_shows_in_the_time_and_not_in_the_counter():
    stamps = (
        "60F0FFFF 00000000",
        "00000000 01000000",
        "A00F0000 02000000",
        "803E0000 03000000",
    )  # the µs wrap
    frames = [hexadecimal(f"82 A1 43 CC C8 A1 44 C4 23 {stamp} C02000") + CHANNELS for stamp in stamps]
    assert {len(frame) for frame in frames} == {44}
    decoded = decode("hackeeg", b'{"STATUS_CODE":200,"STATUS_TEXT":"Ok"}\r\n' + b"".join(frames))
    assert_rows(decoded.microvolts, *[microvolts(COUNTS, 24)] * 4)
    assert decoded.positions == [0, 1, 2, 5]
    assert decoded.decoder.lead_off == 0b10


def test_cerelog():
    # The channels' bytes add up to 0x0B2B, so the first sum is 1F + 03 + E8 + C0 + 2B = 0x1F5.
    frames = [
        hexadecimal(f"AB CD 1F {time} C00000") + CHANNELS + hexadecimal(f"{checksum} DC BA")
        for time, checksum in (
            ("000003E8", "F5"),
            ("000003EC", "F9"),
            ("000003F0", "FE"),
            ("000003F4", "01"),
            ("000003F8", "05"),
        )
    ]
    assert sum(CHANNELS) == 0x0B2B and {len(frame) for frame in frames} == {37}
    decoded = decode("cerelog", b"".join(frames))
    assert_rows(decoded.microvolts, *[microvolts(COUNTS, 24)] * 4)
    assert (decoded.positions, decoded.decoder.bad_frames) == ([0, 1, 3, 4], 1)  # the third sum is wrong


@pytest.mark.parametrize(("rate", "samples"), [(250, 5), (500, 10), (1000, 20), (2000, 28), (4000, 28)])
def test_meower(rate, samples):
    def datagram(first):
        ticks = [round(125_000 * number / rate) for number in range(first, first + samples)]
        records = (CHANNELS + OTHER_CHANNELS + tick.to_bytes(4, "little") for tick in ticks)
        return b"".join(records) + hexadecimal("00 00 70 40")

    decoded = decode("meower", datagram(0), datagram(2 * samples), rate=rate, gain=1)
    assert_rows(decoded.microvolts, *[microvolts(COUNTS + OTHER_COUNTS, 1)] * 2 * samples)
    assert decoded.positions == [*range(samples), *range(2 * samples, 3 * samples)]
    assert decoded.decoder.battery_volts == 3.75


def test_ironbci_16():
    sample = CHANNELS + OTHER_CHANNELS
    decoded = decode("ironbci-16", sample, sample * 5, sample[:20])
    assert_rows(decoded.microvolts, *[microvolts(COUNTS + OTHER_COUNTS, 1)] * 6)
    assert decoded.decoder.bad_frames == 1


def test_ironbci_8_has_the_vendors_scale():
    decoded = decode("ironbci-8", CHANNELS + OTHER_CHANNELS)
    vendors = [count * 4.5e6 / (2**24 - 1) for count in COUNTS + OTHER_COUNTS]
    assert decoded.microvolts.ravel() == pytest.approx(vendors, rel=2e-7)


@pytest.mark.parametrize(("profile", "threes", "size"), [("npg-lite", 1, 70), ("npg-lite-6", 2, 130)])
def test_npg_lite(profile, threes, size):
    def notification(first):
        return b"".join(bytes([(first + n) % 256]) + hexadecimal("0800 0FFF 0001") * threes for n in range(10))

    assert len(notification(0)) == size
    decoded = decode(profile, notification(250), notification(14))
    assert_rows(decoded.microvolts, *[[0, 1.65e6, -1.65e6] * threes] * 20)
    assert decoded.positions == [*range(10), *range(20, 30)]


@pytest.mark.parametrize("size", [None, 107, 121, 134])
def test_freeeeg32(size, tmp_path):
    profile = tmp_path / "longer.yaml"
    profile.write_text(f"extends: freeeeg32\nframe: {{size: {size}}}\n" if size else "extends: freeeeg32\n")
    channels = CHANNELS + OTHER_CHANNELS * 3
    frames = [b"\xa0" + bytes([counter]) + channels + bytes((size or 105) - 99) + b"\xc0" for counter in (255, 0, 2, 3)]
    decoded = decode(load_profile(profile), b"".join(frames))
    assert_rows(decoded.microvolts, *[microvolts(COUNTS + OTHER_COUNTS * 3, 8, volts=2.5)] * 4)
    assert decoded.positions == [0, 1, 3, 4]
