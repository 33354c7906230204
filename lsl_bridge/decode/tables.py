"""A profile's frame as the tables that drive the kernels, so that a new profile compiles nothing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_bridge.decode.base import extra_columns
from lsl_bridge.decode.positions import CounterScale
from lsl_bridge.profile import Profile
from lsl_bridge.profile.frame import Checksum, Condition, Frame, Value
from lsl_bridge.profile.native import PACKED_TYPE
from lsl_bridge.profile.values import MAX_CHANNELS, MAX_FRAME_BYTES

# Rows of the values table. Extra fields follow, each with its conditions after it.
LENGTH, KIND, CHECKSUM, COUNTER, TIME, SAMPLE, FIRST_FIELD = range(7)
NO_CHECK, SUM, XOR, CRC = range(4)
NO_HALVES, ALTERNATING, SHARED = range(3)
AUX, TRIGGER, PULSE = range(3)
_STRONG_CHECK_BITS = 16  # enough to believe a frame without looking at its neighbours


def _integers(names: str) -> list[tuple[str, Any]]:
    return [(name, np.int64) for name in names.split()]


VALUE = np.dtype(
    [
        *_integers("at nbytes big_endian signed is_float shift bits per_sample"),  # nbytes is 0 when absent
        *_integers("column role conditions modulo"),
        *_integers("wanted wanted_end unwanted_end"),  # ranges of the pool
        ("scale", np.float64),
        ("offset", np.float64),
    ],
    align=True,
)

LAYOUT = np.dtype(
    [
        *_integers("fixed_size min_size max_size whole_message trusted packed_kind"),
        *_integers("sync_size footer_size footers footers_end sizes sizes_end"),  # sync starts the pool
        *_integers("check check_start check_end check_width check_negate check_xor"),
        *_integers("crc_initial crc_left_aligned crc_mirrored"),
        *_integers("record_at record_size record_count channels plain_i24be halves first_half_at"),
        *_integers("raw_modulus divisor multiplier modulus counts_frames peek_at"),
        *_integers("status status_end lead_off_bytes lead_off_bytes_end has_triggers"),
        ("offsets", np.uint64, MAX_CHANNELS),
        ("scales", np.float64, MAX_CHANNELS),
        ("crc_table", np.uint32, (8, 256)),
        # What the kernels remember from one read to the next.
        *_integers("in_step next_counter footer footer_streak surprises junk last_size bad_frames"),
        *_integers("half_counter half_begin half_level half_pulse"),
        ("half", np.float32, MAX_CHANNELS),
        ("lead_off", np.uint8, MAX_CHANNELS // 8),
    ],
    align=True,
)


@dataclass(frozen=True)
class Tables:
    layout: NDArray[Any]
    """One LAYOUT record."""
    values: NDArray[Any]
    pool: NDArray[np.int64]
    """Lists of numbers, which the records point into."""

    def forget_stream(self) -> None:
        """Make ready for bytes that do not continue the earlier ones."""
        for key, value in {
            "in_step": 1,
            "next_counter": -1,
            "footer": -1,
            "half_counter": -1,
            "junk": 0,
        }.items():
            self.layout[key] = value


def build_tables(profile: Profile, *, whole_messages: bool) -> Tables:
    """`whole_messages`: each call brings complete frames only."""
    frame = profile.layout
    pool = list(frame.sync)

    def pooled(numbers: Any) -> tuple[int, int]:
        start = len(pool)
        pool.extend(numbers)
        return start, len(pool)

    layout = np.zeros(1, LAYOUT)
    scalars = _framing(frame, whole_messages) | _records(profile) | _counter(frame) | _checksum(frame.checksum)
    scalars["packed_kind"] = PACKED_TYPE if profile.protocol else -1
    for key, numbers in {
        "footers": b"".join(frame.all_footers),
        "sizes": [number for pair in frame.kind.sizes.items() for number in pair] if frame.kind else (),
        "status": frame.status.at if frame.status else (),
        "lead_off_bytes": frame.lead_off_at,
    }.items():
        scalars[key], scalars[f"{key}_end"] = pooled(numbers)
    for key, value in scalars.items():
        layout[key] = value
    offsets = frame.samples.positions(scalars["channels"])
    layout["offsets"][0, : len(offsets)] = [offset % frame.smallest_size for offset in offsets]
    layout["scales"][0, : profile.channels] = profile.microvolts_per_wire_unit

    rows = [_row(value) for value in (frame.length, frame.kind, frame.checksum, frame.counter, frame.time)]
    rows.append(_row(frame.samples) | {"offset": frame.samples.zero})
    rows[LENGTH]["offset"] = frame.length.add if frame.length else 0
    rows[KIND]["wanted"], rows[KIND]["wanted_end"] = pooled(frame.kind.samples if frame.kind else ())
    rows += _field_rows(profile, pooled)
    values = np.array([tuple(row.get(key, 0) for key in VALUE.names or ()) for row in rows], VALUE)
    tables = Tables(layout, values, np.array([*pool, 0], np.int64))
    tables.forget_stream()
    return tables


def _row(value: Value | None) -> dict[str, Any]:
    if value is None:
        return {}
    return {
        "at": value.at or 0,
        "nbytes": value.size,
        "big_endian": value.type.endswith("be"),
        "signed": value.type.startswith("i"),
        "is_float": value.type.startswith("f"),
        "shift": value.shift,
        "bits": value.width,
        "per_sample": getattr(value, "per", "frame") == "sample",
    }


def _field_rows(profile: Profile, pooled: Any) -> list[dict[str, Any]]:
    def condition_row(condition: Condition) -> dict[str, Any]:
        wanted, wanted_end = pooled(condition.is_in)
        ranges = {"wanted": wanted, "wanted_end": wanted_end, "unwanted_end": pooled(condition.is_not)[1]}
        return _row(condition) | ranges | {"modulo": condition.modulo or 0}

    columns = list(extra_columns(profile))
    rows = []
    for field in profile.layout.fields:
        if field.mode not in (None, profile.mode):
            continue
        conditions = [condition_row(condition) for condition in field.when]
        for index, name in enumerate(field.name):
            details = {
                "at": (field.at or 0) + index * field.size,
                "column": columns.index(name),
                "role": {"trigger": TRIGGER, "pulse": PULSE}.get(field.role, AUX),
                "conditions": len(conditions),
                "scale": field.scale,
                "offset": field.offset,
            }
            rows += [_row(field) | details, *conditions]
    return rows


def _framing(frame: Frame, whole_messages: bool) -> dict[str, Any]:
    varies = frame.records and not frame.records.count and not frame.size
    unmarked = not frame.sync and not frame.all_footers
    strong = frame.checksum and frame.checksum.parameters["width"] >= _STRONG_CHECK_BITS
    fixed_size = 0 if varies else frame.smallest_size
    if not whole_messages and not frame.length:
        fixed_size = frame.smallest_size
    return {
        "fixed_size": fixed_size,
        "min_size": frame.smallest_size,
        "last_size": frame.smallest_size,
        "max_size": frame.max_size or (MAX_FRAME_BYTES if varies or frame.length else frame.smallest_size),
        "whole_message": whole_messages and not frame.sync,
        "trusted": bool(strong or (whole_messages and not frame.sync) or (unmarked and not frame.counter)),
        "sync_size": len(frame.sync),
        "footer_size": len(frame.all_footers[0]) if frame.all_footers else 0,
    }


def _records(profile: Profile) -> dict[str, Any]:
    frame, records = profile.layout, profile.layout.records
    channels = (profile.channels or 0) // (2 if frame.halves else 1)
    samples = frame.samples
    return {
        "record_at": records.at if records else 0,
        "record_size": records.size if records else frame.smallest_size,
        "record_count": frame.records_in(frame.smallest_size),
        "channels": channels,
        "plain_i24be": samples.type == "i24be" and samples.width == 24 and not samples.zero,
        "halves": {"alternates": ALTERNATING, "shared": SHARED}[frame.halves.counter] if frame.halves else NO_HALVES,
        "first_half_at": channels if frame.halves and frame.halves.first == "upper" else 0,
        "has_triggers": any(field.role in ("trigger", "pulse") for field in extra_columns(profile).values()),
    }


def _counter(frame: Frame) -> dict[str, Any]:
    counter = frame.counter
    if not counter:
        return {"peek_at": -1, "modulus": 1}
    scale = CounterScale(counter)
    at = counter.at or 0
    if counter.per == "sample" and frame.records:
        at += frame.records.at
    elif at < 0 and frame.size:
        at += frame.size
    return {
        "raw_modulus": scale.raw_modulus,
        "divisor": scale.divisor,
        "multiplier": scale.multiplier,
        "modulus": scale.modulus,
        "counts_frames": counter.per == "frame" and counter.numbers == "frames",
        "peek_at": max(at, -1),  # where a frame's first counter is, if that is known before its end is
    }


def _checksum(checksum: Checksum | None) -> dict[str, Any]:
    if not checksum:
        return {"check": NO_CHECK}
    parameters = checksum.parameters
    scalars = {
        "check": {"sum": SUM, "xor": XOR}.get(checksum.kind, CRC),
        "check_start": checksum.start,
        "check_end": checksum.at if checksum.end is None else checksum.end,
        "check_width": parameters["width"],
        "check_negate": checksum.negate,
        "check_xor": parameters["final_xor"],
        "crc_initial": parameters["initial"],
    }
    return scalars | (_crc(parameters) if scalars["check"] == CRC else {})


def _crc(parameters: dict[str, Any]) -> dict[str, Any]:
    """Tables for taking eight bytes a step.

    An unreflected CRC is kept left-aligned and byte-swapped, so that one right-shifting loop serves both kinds.
    """
    width, reflect = parameters["width"], parameters["reflect"]
    table = np.arange(256, dtype=np.uint32)
    if reflect:
        polynomial, initial = (int(f"{parameters[key]:0{width}b}"[::-1], 2) for key in ("polynomial", "initial"))
        for _ in range(8):
            table = (table >> 1) ^ ((table & 1) * np.uint32(polynomial))
    else:
        table <<= 24
        for _ in range(8):
            table = (table << 1) ^ ((table >> 31) * np.uint32(parameters["polynomial"] << (32 - width)))
        table = table.byteswap()
        initial = int.from_bytes((parameters["initial"] << (32 - width)).to_bytes(4, "big"), "little")
    tables = [table]
    for _ in range(7):
        tables.append((tables[-1] >> 8) ^ table[tables[-1] & 0xFF])
    return {
        "crc_table": tables,
        "crc_initial": initial,
        "crc_left_aligned": not reflect,
        "crc_mirrored": reflect != parameters["reflect_output"],
    }
