"""Decoding 16 channels with a CRC: the profile's kernels beside plain Python and a numba loop for that one layout.

All three find the sync, check the CRC, watch the counter and give microvolts, and their results must agree.
"""

import binascii
import json
import time

import numba
import numpy as np

from lsl_bridge.decode import make_decoder
from lsl_bridge.profile import Profile

SIZE, CHANNELS, FRAMES, ROUNDS = 56, 16, 40_000, 15
SCALE = 4.5e6 / 24 / (2**23 - 1)
PROFILE = {
    "version": 1,
    "name": "bench",
    "channels": CHANNELS,
    "rate": 250,
    "gain": 24,
    "frame": {
        "size": SIZE,
        "sync": "a5 5a",
        "counter": {"at": 2, "type": "u32be"},
        "samples": {"at": 6},
        "checksum": {"kind": "crc16-ccitt-false", "at": 54, "type": "u16be", "start": 2},
    },
}
CRC_TABLE = np.array([binascii.crc_hqx(bytes([byte]), 0) for byte in range(256)], np.uint16)


def frames():
    draw = np.random.default_rng(1)
    bodies = (number.to_bytes(4, "big") + draw.bytes(3 * CHANNELS) for number in range(FRAMES))
    return b"".join(b"\xa5\x5a" + body + binascii.crc_hqx(body, 0xFFFF).to_bytes(2, "big") for body in bodies)


def plain_python(data):
    rows, at, lost, expected = [], 0, 0, 0
    while 0 <= (at := data.find(b"\xa5\x5a", at)) <= len(data) - SIZE:
        frame = data[at : at + SIZE]
        if binascii.crc_hqx(frame[2:54], 0xFFFF) != int.from_bytes(frame[54:], "big"):
            at += 1
            continue
        counter = int.from_bytes(frame[2:6], "big")
        lost, expected = lost + counter - expected, counter + 1
        rows.append([int.from_bytes(frame[n : n + 3], "big", signed=True) * SCALE for n in range(6, 54, 3)])
        at += SIZE
    return rows


@numba.njit
def one_layout(data, table):
    rows = np.empty((len(data) // SIZE, CHANNELS), np.float32)
    count = at = lost = expected = 0
    while at + SIZE <= len(data):
        crc = 0xFFFF
        if data[at] == 0xA5 and data[at + 1] == 0x5A:
            for index in range(at + 2, at + SIZE):
                crc = (crc << 8 ^ table[crc >> 8 ^ data[index]]) & 0xFFFF
        if crc:
            at += 1
            continue
        counter = data[at + 2] << 24 | data[at + 3] << 16 | data[at + 4] << 8 | data[at + 5]
        lost, expected = lost + counter - expected, counter + 1
        for channel in range(CHANNELS):
            n = at + 6 + 3 * channel
            rows[count, channel] = (np.int8(data[n]) << 16 | data[n + 1] << 8 | data[n + 2]) * SCALE
        count += 1
        at += SIZE
    return rows[:count], lost


def measure():
    data = frames()
    decoder = make_decoder(Profile.model_validate(PROFILE))
    ways = {
        "ours": lambda: decoder.feed(data, 0.0),
        "plain_python": lambda: plain_python(data),
        "one_layout": lambda: one_layout(np.frombuffer(data, np.uint8), CRC_TABLE)[0],
    }
    ours = np.concatenate([run.microvolts for run in ways["ours"]()])
    for peer in ("plain_python", "one_layout"):
        np.testing.assert_allclose(ours, ways[peer](), rtol=1e-6)
    seconds = {name: [] for name in ways}
    for _ in range(ROUNDS):
        for name, way in ways.items():
            began = time.thread_time()
            way()
            seconds[name].append(time.thread_time() - began)
    speed = {name: len(data) / min(times) / 1e6 for name, times in seconds.items()}
    return {
        "megabytes_per_second": speed,
        "times_plain_python": speed["ours"] / speed["plain_python"],
        "share_of_one_layout": speed["ours"] / speed["one_layout"],
        "meets_target": speed["ours"] >= max(25 * speed["plain_python"], 0.6 * speed["one_layout"]),
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
