"""Whether the data fits the link, and for our own protocol how to frame it so that it does."""

import math
from dataclasses import dataclass

from lsl_bridge.errors import UsageError
from lsl_bridge.profile import Profile
from lsl_bridge.profile.native import (
    ADS1299_RATES,
    CHIP_BYTES,
    COUNTER_BYTES,
    CRC_BYTES,
    HEADER_BYTES,
    MAX_PAYLOAD_BYTES,
)

_FRAME_BYTES = HEADER_BYTES + COUNTER_BYTES + CRC_BYTES
_REPLY_BYTES_PER_SECOND = 160  # pongs and health
_PACKED_BITS_PER_VALUE = 17  # real EEG at gain 24 takes about 16
_FRAMES_PER_SECOND = 100  # more costs processor time; fewer adds delay
_LONGEST_FRAME_SECONDS = 0.064
_COMFORTABLE_LOAD = 0.8  # leaves room to resend
_BAUD_RATES = (115200, 230400, 460800, 921600, 1_000_000, 2_000_000, 3_000_000, 6_000_000, 12_000_000)


@dataclass(frozen=True, slots=True)
class Framing:
    samples_per_frame: int
    compress: bool

    def bytes_per_sample(self, channels: int) -> float:
        chips, samples = channels // 8, self.samples_per_frame
        if not self.compress:
            return CHIP_BYTES * chips + 1 + _FRAME_BYTES / samples
        first_sample_bits = 9 * chips * (5 + 24) + (5 + 8)
        bits = first_sample_bits + (samples - 1) * channels * _PACKED_BITS_PER_VALUE
        return (_FRAME_BYTES + 1 + bits / 8) / samples

    def bytes_per_second(self, channels: int, rate: int) -> float:
        return rate * self.bytes_per_sample(channels) + _REPLY_BYTES_PER_SECOND


def choose_framing(
    profile: Profile, *, board_capacity: float, link_capacity: float, max_samples: int, can_compress: bool
) -> Framing:
    """The shortest frames that fit, uncompressed if they can be. Capacities are bytes per second, or infinite."""
    channels, capacity = profile.channels or 0, min(board_capacity, link_capacity)
    if profile.compress == "always" and not can_compress:
        raise UsageError("This board cannot compress.", "Use --compress auto.")
    modes = {"never": [False], "always": [True], "auto": [False, True][: 1 + can_compress]}[profile.compress]

    def candidates(rate: int) -> list[Framing]:
        most = min(max_samples, (MAX_PAYLOAD_BYTES - COUNTER_BYTES) // (CHIP_BYTES * channels // 8 + 1))
        most = max(1, min(most, round(rate * _LONGEST_FRAME_SECONDS)))
        return [
            Framing(samples, compress)
            for compress in modes
            for samples in range(min(most, max(8 if compress else 1, rate // _FRAMES_PER_SECOND)), most + 1)
        ]

    def leanest(rate: int) -> Framing:
        return min(candidates(rate), key=lambda framing: framing.bytes_per_sample(channels))

    for framing in candidates(profile.rate):
        if framing.bytes_per_second(channels, profile.rate) <= _COMFORTABLE_LOAD * capacity:
            return framing
    framing = leanest(profile.rate)
    needed = framing.bytes_per_second(channels, profile.rate)
    if needed <= capacity:
        return framing
    rates = [rate for rate in ADS1299_RATES if leanest(rate).bytes_per_second(channels, rate) <= capacity]
    remedies = [f"--rate {max(rates)}"] if rates else []
    if can_compress and not framing.compress:
        packed = Framing(framing.samples_per_frame, True)
        remedies += ["--compress auto"] * (packed.bytes_per_second(channels, profile.rate) <= capacity)
    sum_text = (
        f"{profile.rate} samples/s × {framing.bytes_per_sample(channels):.1f} bytes"
        f"{' (compressed)' * framing.compress} + {_REPLY_BYTES_PER_SECOND} for replies"
    )
    raise _too_slow(sum_text, needed, capacity, remedies, needed <= board_capacity)


def check_serial_budget(profile: Profile, capacity: float | None) -> None:
    """For a board with a frame of its own. A frame of varying size is judged by its records alone."""
    frame = profile.layout
    if not capacity or frame.is_text:
        return
    size = frame.smallest_size / frame.records_in(frame.smallest_size) * (2 if frame.halves else 1)
    if frame.records and not (frame.size or frame.records.count):
        size = frame.records.size
    size *= {"hex-lines": 2, "base64-lines": 4 / 3}.get(frame.format, 1)
    if (needed := size * profile.rate) > capacity:
        rates = [rate for rate in profile.rates or ADS1299_RATES if size * rate <= capacity]
        remedies = [f"--rate {max(rates)}"] if rates else []
        raise _too_slow(f"{profile.rate} samples/s × {size:g} bytes", needed, capacity, remedies, True)


def _too_slow(sum_text: str, needed: float, capacity: float, remedies: list[str], baud_helps: bool) -> UsageError:
    if baud_helps and (baud := next((baud for baud in _BAUD_RATES if baud / 10 >= needed), None)):
        remedies.append(f"--baud {baud} if the board is set to it too")
    return UsageError(
        f"The link is too slow: {sum_text} = {math.ceil(needed)} bytes/s, and it carries {capacity:.0f}.",
        f"Use {', or '.join(remedies) or 'a faster link, or fewer channels'}.",
    )
