"""Drafts of real, simulated and made-up boards."""

import binascii
import os
import random
import struct
import zlib

import numpy as np
import pytest

from lsl_bridge.bringup.specimen import Specimen
from lsl_bridge.errors import BridgeError
from lsl_bridge.profile import load_profile, loader, shipped_profiles
from lsl_bridge.simulator import Simulation
from tests.boards.support import decode, rebuilt_cyton, rebuilt_daisy
from tests.bringup import home_made
from tests.bringup.strangers import shortcomings
from tests.bringup.support import counts_in, draft, profiles
from tests.support.needs import data_file


def simulated(name, seconds=2, **options):
    simulation = Simulation(name, ppm=-3100, **options).start()
    return b"".join(data for data, _ in simulation.read(seconds))


def probe_blind(data, tmp_path, monkeypatch):
    """Through the command, with the shipped profiles hidden."""
    (tmp_path / "board.bin").write_bytes(data)
    with monkeypatch.context() as patch:
        patch.setattr(loader, "_SHIPPED", tmp_path / "nowhere")
        assert not shipped_profiles()
        assert profiles("probe", tmp_path / "board.bin", "-o", tmp_path / "draft.yaml").exit_code == 0
        return load_profile(tmp_path / "draft.yaml")


@pytest.mark.parametrize(("name", "packets"), [("cyton_fw1_bad_end.bin", 73), ("cyton_fw1_16_packets.bin", 16)])
def test_the_real_cyton_capture(name, packets, tmp_path, monkeypatch):
    data = data_file(name).read_bytes()
    profile = probe_blind(data, tmp_path, monkeypatch)
    frame, counts = profile.layout, counts_in(data, profile)
    assert (frame.size, frame.sync, frame.footer, frame.counter.at, frame.checksum) == (33, b"\xa0", b"\xc0", 1, None)
    assert counts[0].tolist() == [1273897, -361216, -6843412, -6548147, 1234021, 2903910, -4851849, 278324]
    assert len(counts) == packets and (counts == counts_in(data, load_profile("cyton"))).all()
    lines = {line.partition(":")[0]: line for line in (tmp_path / "draft.yaml").read_text().splitlines()}
    assert all("# UNKNOWN" in lines[key] for key in ("gain", "reference_volts", "rate"))
    assert "# GUESS" in lines["  samples"] and "# found" in lines["  counter"]


@pytest.mark.parametrize("faults", [{}, {"loss": 0.01, "cut": 0.01, "stray": 0.005, "seed": 4}])
@pytest.mark.parametrize("name", ["cerelog", "hackeeg"])
def test_cerelog_and_hackeeg(name, faults, tmp_path, monkeypatch):
    data, shipped = simulated(name, 4, **faults)[11:], load_profile(name)
    profile = probe_blind(data, tmp_path, monkeypatch)
    for key in ("size", "counter", "time", "status", "samples", "checksum", "footer"):
        assert profile.layout.model_dump()[key] == shipped.layout.model_dump()[key], key
    assert profile.layout.sync == shipped.layout.sync[:4] and profile.rate == 250
    ours, theirs = decode(profile, data), decode(shipped, data)
    assert len(ours.positions) > 940 and ours.positions == theirs.positions
    assert (ours.microvolts == theirs.microvolts).all()


def test_real_recordings_with_railed_channels_and_with_halves():
    for (packets, recorded), halves in ((rebuilt_cyton(), False), (rebuilt_daisy(slice(0, 750)), True)):
        profile = draft(packets).profile
        assert bool(profile.layout.halves) == halves
        np.testing.assert_allclose(decode(profile, packets).microvolts, recorded, rtol=1e-7)


def test_a_capture_that_begins_anywhere():
    data = data_file("cyton_fw1_bad_end.bin").read_bytes()
    banner = data_file("cyton_fw1_reset_reply.bin").read_bytes()
    wanted = counts_in(data, load_profile("cyton"))
    for start in (*(data[skipped:] for skipped in range(1, 34, 4)), banner + data):
        assert (counts_in(data[33:], draft(start).profile)[-71:] == wanted[-71:]).all()


@pytest.mark.parametrize("name", ["cyton", "cyton-daisy", "cyton-daisy-wifi", "freeeeg32", "ref16-ble"])
def test_other_boards_on_byte_streams(name):
    data = simulated(name, 1)
    counts = counts_in(data, load_profile(name))
    assert len(counts) > 100 and (counts_in(data, draft(data).profile) == counts).all()


@pytest.mark.parametrize("name", ["ironbci-8", "ironbci-16", "npg-lite", "npg-lite-6", "meower"])
def test_boards_whose_messages_have_no_sync(name):
    messages, times = map(list, zip(*Simulation(name, ppm=3000).start().read(2), strict=True))
    profile, shipped = draft(Specimen(name, messages, times, keeps_messages=True)).profile, load_profile(name)
    assert profile.layout.per_message and profile.rate == shipped.rate
    assert profile.layout.loss_detection == shipped.layout.loss_detection
    assert (counts_in(messages, profile) == counts_in(messages, shipped)).all()


def eight(number, size=3, order="big", shift=0):
    counts = [count >> shift for count in home_made.counts(number) + home_made.counts(number + 7)[::-1]]
    return counts, b"".join(count.to_bytes(size, order, signed=True) for count in counts)


def learning_lab(number):
    counts, samples = eight(number)
    body = (
        struct.pack("<2s4BH3I", b"E9", 1, 8, 0, 24, 250, number, 4000 * number + number % 3, 0) + b"\xc0\0\0" + samples
    )
    return [counts], body + struct.pack("<H", binascii.crc_hqx(body, 0xFFFF))


def biolistener(number):
    counts, _ = eight(number)
    words = [count & 0xFFFFFF for count in counts]
    return [counts], struct.pack("<BIBIB8IB", 0xA0, 90_000 + 4 * number, 1, number, 0, *words, 0xC0)


def knight(number):
    counts, samples = eight(number, 2, shift=6)
    return [counts], bytes([0xA0, number % 256]) + samples + b"\0\0\xc0"


def esp32(number):
    records = [eight(25 * number + index, 2, "little", shift=6) for index in range(25)]
    body = b"".join(samples + bytes(4) for _, samples in records)
    return [counts for counts, _ in records], struct.pack("<BHB", 0x66, 25 * number, 25) + body


def aavaa(number):
    counts, _ = eight(number)
    return [counts], struct.pack("<2B8f3h2BIB", 0xA0, number % 256, *counts, 3, -7, 1000, 88, 0, 400 * number, 0xC0)


def counting_to_100_with_crc32(number):
    counts, samples = eight(number, order="little")
    body = b"\x7e" + samples + bytes([number % 100])
    return [counts], body + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize(
    ("firmware", "checksum"),
    [
        (learning_lab, "crc16-ccitt-false"),
        (biolistener, None),
        (knight, None),
        (esp32, None),
        (aavaa, None),
        (counting_to_100_with_crc32, "crc32"),
    ],
)
def test_published_formats_that_have_no_profile(firmware, checksum):
    frames = [firmware(number) for number in range(40 if firmware is esp32 else 400) if number != 30]
    data, per_frame = b"".join(frame for _, frame in frames), len(frames[0][0])
    profile = draft(data).profile
    assert counts_in(data, profile).tolist() == [row for rows, _ in frames for row in rows]
    assert decode(profile, data).positions[30 * per_frame] == 31 * per_frame
    assert (profile.layout.checksum and profile.layout.checksum.kind) == checksum


@pytest.mark.parametrize("start", [0, 3, 10])
def test_an_ads1299s_own_bytes_have_their_status_word_for_a_sync(start):
    data = b"".join(b"\xc0\0\0" + eight(number)[1] for number in range(200))
    profile = draft(data[start:]).profile
    assert profile.layout.sync == b"\xc0\0\0"
    assert counts_in(data[20:], profile).tolist() == [eight(number)[0] for number in range(1, 200)]


def test_a_byte_order_that_the_signal_cannot_settle_is_pointed_out():
    def stream(swing):
        draw = random.Random(1)
        rows = ([0x1280 * channel % 0x7F00 | 0x80 for channel in range(8)] for _ in range(300))
        values = ([level + draw.randint(-swing, swing) for level in row] for row in rows)
        return b"".join(struct.pack("<BB8hB", 0xA5, 0x5A, *row, 0x0A) for row in values)

    assert "fits too" in draft(stream(5)).text
    lively = draft(stream(300))
    assert "fits too" not in lively.text and lively.profile.layout.samples.type == "i16le"


def test_boards_of_random_layout():
    wrong = {seed: faults for seed in range(24) if (faults := shortcomings(seed))}
    assert len(wrong) <= 1, wrong


@pytest.mark.parametrize(
    "faults", [{"flat": [1]}, {"flat": [8], "railed": [1, 2]}, {"railed": [7, 8]}, {"loose": [3], "eeg": 0}]
)
def test_dead_channels_keep_their_places(faults):
    data = simulated("cerelog", **faults)
    assert (counts_in(data, draft(data).profile) == counts_in(data, load_profile("cerelog"))).all()


@pytest.mark.parametrize("source", ["shorted", "test"])
def test_inputs_that_are_all_alike(source):
    data = simulated(load_profile("cyton").override(input=source))
    assert (counts_in(data, draft(data).profile) == counts_in(data, load_profile("cyton"))).all()


def test_the_number_of_channels_can_be_given():
    data = b"".join(frame[:14] + bytes(4) + frame[18:] for _, frame in map(knight, range(200)))
    assert [draft(data, channels).profile.channels for channels in (None, 6, 8)] == [8, 6, 8]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (random.Random(1).randbytes(50_000), "No frame repeats"),
        (bytes(5000), "No frame repeats"),
        (b"\xa0\x01", "No frame repeats"),
        (b"".join(map(home_made.frame, range(5))), "at least 12 frames"),
        (b"".join(bytes([0xA0, n, 0, 0, 0, 0xC0]) for n in range(99)), "Frames of 6 bytes repeat, but nothing"),
        (b"1200,-35,17\r\n" * 100, 'gives text, such as "1200,-35,17"'),
    ],
    ids=["noise", "zeros", "two bytes", "five frames", "no signal", "text"],
)
def test_what_holds_no_frames_is_named(data, message):
    with pytest.raises(BridgeError, match=message):
        draft(data)


def odd_bytes(draw):
    """Frames whose bytes each count, stay, wobble or are noise."""
    step, constants = draw.choice([1, 1, 2, 7, 250]), draw.choices([0, 0xC0, 0xFF, draw.getrandbits(8)], k=3)
    columns = draw.choices(range(7), k=draw.choice([2, 3, 4, 5, 9, 14, 30]))
    frames = range(draw.choice([13, 40, 600]))
    kinds = ([n * step, n >> 8, draw.getrandbits(8), 100 + draw.getrandbits(3), *constants] for n in frames)
    return bytes(values[column] % 256 for values in kinds for column in columns)


def test_any_repeating_bytes_give_a_valid_draft_or_a_message():
    drafts = 0
    for seed in range(int(os.environ.get("RANDOM_STREAMS", 80))):
        data = odd_bytes(draw := random.Random(seed))
        try:
            drafts += bool(draft(data, draw.choice([None, None, 1, 3, 64])).text)
        except BridgeError as error:
            assert "contradict" not in error.cause, seed
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    assert drafts > 20
