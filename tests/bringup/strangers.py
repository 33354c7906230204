"""Boards that the probe has never seen: random layouts of the kinds that people build."""

import random

from lsl_bridge.errors import BridgeError
from lsl_bridge.profile import Profile
from lsl_bridge.simulator import Simulation
from tests.bringup.support import counts_in, draft

SAMPLES = [{"type": "i24be"}] * 6 + [
    {"type": "i24le"},
    {"type": "i32le", "bits": 24},
    {"type": "i32be", "bits": 24},
    {"type": "i32le", "bits": 24, "shift": 8},
    {"type": "i16be"},
    {"type": "i16le"},
    {"type": "u16le", "zero": 32768},
    {"type": "f32le"},
]
CHECKSUMS = [
    {"kind": "sum", "type": "u8"},
    {"kind": "sum", "type": "u8", "negate": True},
    {"kind": "sum", "type": "u16le", "initial": 0x55},
    {"kind": "xor", "type": "u8"},
    {"kind": "crc8", "type": "u8"},
    {"kind": "crc16-ccitt-false", "type": "u16le"},
    {"kind": "crc16-modbus", "type": "u16le"},
    {"kind": "crc16-xmodem", "type": "u16be"},
    {"kind": "crc32", "type": "u32le"},
]


def size_of(value):
    return int(value["type"][1:3]) // 8


def _checksum(draw):
    if draw.random() < 0.75:
        return draw.choice(CHECKSUMS)
    kind = draw.choice(["u8", "u16be", "u16le", "u24be", "u32be"])
    constants = {key: draw.getrandbits(int(kind[1:3])) | 1 for key in ("polynomial", "initial", "final_xor")}
    return {"kind": "crc", "type": kind, "reflect": draw.random() < 0.5, **constants}


def stranger(seed):
    draw = random.Random(seed)
    channels, samples = draw.choice([3, 4, 6, 8, 8, 8, 8, 16, 16, 24, 32]), dict(draw.choice(SAMPLES))
    count = draw.choice([1, 1, 1, 2, 5, 10])
    frame = {"sync": bytes(draw.randint(1, 255) for _ in range(draw.randint(1, 3))), "samples": samples}
    beside = []
    if draw.random() < 0.8:
        beside.append(frame.setdefault("counter", {"type": draw.choice(["u8", "u8", "u16le", "u16be", "u32le"])}))
    if draw.random() < 0.4:
        clock = {"type": draw.choice(["u32le", "u32be"]), "tick": draw.choice([1e-3, 1e-6])}
        beside.append(frame.setdefault("time", clock))
    if draw.random() < 0.3:
        frame["fields"] = [{"name": "battery", "role": "battery", "type": "u16le", "scale": 0.001}]
        beside += frame["fields"]
    draw.shuffle(beside)
    in_header = draw.choice([len(beside), len(beside), draw.randint(0, len(beside))])

    def place(values, at):
        for value in values:
            value["at"], at = at, at + size_of(value)
        return at

    at = place(beside[:in_header], len(frame["sync"]))
    record = 0 if count > 1 else at
    if samples["type"] == "i24be" and channels % 8 == 0 and draw.random() < 0.5:
        chips = [record + 27 * chip for chip in range(channels // 8)]
        frame["status"] = {"at": chips}
        samples["offsets"] = [chip + 3 + 3 * channel for chip in chips for channel in range(8)]
        size = 27 * len(chips)
    else:
        samples["at"], size = record, channels * size_of(samples)
    if count > 1:
        frame["records"] = {"at": at, "size": size, "count": count}
    at = place(beside[in_header:], at + count * size)
    if draw.random() < 0.6:
        at = place(
            [frame.setdefault("checksum", _checksum(draw) | {"start": draw.choice([0, len(frame["sync"])])})], at
        )
    frame["footer"] = bytes(draw.randint(1, 255) for _ in range(draw.choice([0, 0, 1, 2])))
    frame["size"] = at + len(frame["footer"])
    gain = 24 if size_of(samples) > 2 else 96
    return Profile.model_validate(
        {"version": 1, "name": "stranger", "channels": channels, "rate": 250, "gain": gain, "frame": frame}
    )


def shortcomings(seed):
    """What the draft gets wrong, from two seconds that begin in mid-frame. Every third link damages frames."""
    board, faults = stranger(seed), {"loss": 0.01, "cut": 0.005, "stray": 0.005} if seed % 3 == 0 else {}
    frame, simulation = board.layout, Simulation(board, seed=seed, ppm=-3100, **faults)
    simulation.read(2)
    arrivals = simulation.read(2 + max(2, 0.4 * frame.records_in(frame.size)))
    data = b"".join(data for data, _ in arrivals)[random.Random(seed).randrange(frame.size) :]
    try:
        drafted = draft(data).profile
    except BridgeError:
        return ["no draft"]
    true_rows, rows = ({row.tobytes() for row in counts_in(data, profile)} for profile in (board, drafted))
    found = drafted.layout
    checks = {
        "size": found.size == frame.size,
        "samples": len(true_rows & rows) >= (0.9 if faults else 0.98) * len(true_rows | rows),
        "counter": bool(found.counter) >= bool(frame.counter),
        "loss": (found.loss_detection == "none") == (frame.loss_detection == "none"),
        "checksum": bool(found.checksum) == bool(frame.checksum),
    }
    return [name for name, is_right in checks.items() if not is_right]
