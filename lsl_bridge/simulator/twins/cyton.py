"""OpenBCI's Cyton, firmware 3.1, with or without a Daisy, behind its USB dongle."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lsl_bridge.simulator.board import Board, Packet
from lsl_bridge.simulator.converter import GAINS, INPUTS, RATES, Hardware, Integers, Run, Settings
from lsl_bridge.simulator.wire import Octets, big_endian, rows_of, side_by_side

_CHANNEL_KEYS = "12345678QWERTYUI"
_OFF_KEYS = "12345678qwertyui"
_ON_KEYS = "!@#$%^&*QWERTYUI"
_TEST_KEYS = {"-": 0, "=": 1, "p": 3, "[": 4, "]": 5}  # to the low bits of CONFIG2
_MODES = ("default", "debug", "analog", "digital", "marker")
_COMMAND_LENGTHS = {"x": 9, "z": 5, "~": 2, "/": 2, "`": 2, "\xf0": 2}
_RESET_SECONDS = 0.52
_POLL_SECONDS = 0.27
_COMMAND_SECONDS = 1.0
_ACCELEROMETER = (-48, 176, 7990)  # 1 g is 8000 counts
_ANALOG_PINS = (512, 300, 100)


class AveragedRun(Run):
    """With a Daisy the dongle carries 125 samples a second. Each value is the mean of two conversions, and
    channels 9 to 16 are one conversion older than the rest."""

    def __init__(self, settings: Settings, *others: Any) -> None:
        super().__init__(settings, *others)
        self.conversions = Run(settings, *others)
        self.rate = settings.rate // 2
        self.filter_delay += 0.5 / settings.rate

    def ready_by(self, time: float) -> int:
        return self.conversions.ready_by(min(time, self.stopped)) // 2

    def ready_time(self, samples: ArrayLike) -> Any:
        return self.conversions.ready_time(2 * np.asarray(samples) + 1)

    def counts_between(self, first: int, stop: int) -> Integers:
        counts = self.conversions.counts_between(max(0, 2 * first - 1), 2 * stop)
        counts = counts if first else np.vstack([np.zeros_like(counts[0]), counts])
        means = ((counts[:-1] + counts[1:]) / 2).astype(np.int64)  # truncated towards zero
        return np.hstack([means[1::2, :8], means[::2, 8:]])


class Cyton(Board):
    hardware = Hardware(series_ohms=2200)
    baud: int | None = 115200

    def _power_on(self) -> None:
        self._mode, self._rate = "default", 250
        self._stamps_from: int | None = None  # the first packet with a time stamp
        self._command, self._busy_until = "", self.now
        self._reset()

    def _reset(self) -> None:
        self._uses_daisy = self._channels == 16
        self._settings = replace(Settings.plain(self._channels, 250), lead_off_hertz=31.25)

    def _start_as_wanted(self) -> None:
        self._settings, self._rate = Settings.wanted_by(self.profile), self.profile.rate
        self._mode = self.profile.mode or "default"
        self._stream()

    def _stream(self) -> None:
        self._rate = 250  # the radio carries no more
        self._begin(AveragedRun if self._uses_daisy else Run)

    def _begin(self, kind: type[Run]) -> None:
        self._stamps_from = None if self._stamps_from is None else -1
        self._start_run(replace(self._settings, rate=self._rate), kind)

    def _while_off(self, data: bytes) -> None:
        failure = b"Failure: Communications timeout - Device failed to poll Host$$$"
        if data == b"\xf0\x07":
            self._reply(b"Failure: System is Down$$$")
        else:
            self._after(_POLL_SECONDS, lambda: self._reply(failure))

    def _say(self, text: str) -> None:
        self._after(max(0, self._busy_until - self.now), lambda: self._reply(f"{text}$$$".encode()))

    def _say_if_idle(self, text: str) -> None:
        if not self.streaming:
            self._say(text)

    def _obey(self, data: bytes) -> None:
        for key in data.decode("latin-1"):
            self._command += key
            if len(self._command) == _COMMAND_LENGTHS.get(self._command[0], 1):
                command, self._command = self._command, ""
                self._execute(command[0], command[1:])
            elif self._command[0] + key in ("xX", "zZ"):
                self._command = ""
                self._say_if_idle("Failure: too few chars")
        self._heard_at = heard_at = self.now
        if self._command:
            self._after(_COMMAND_SECONDS, lambda: self._give_up(heard_at))

    def _give_up(self, heard_at: float) -> None:
        if self._command and self._heard_at == heard_at:
            self._command = ""
            self._say("Timeout processing multi byte message - please send all commands at once as of v2")

    def _execute(self, key: str, rest: str) -> None:
        match key:
            case "b":
                self._stream()
            case "s" | "j":
                self._stop_run()
            case "v":
                self._stop_run()
                self._reset()
                self._busy_until = self.now + _RESET_SECONDS
                self._say(self._banner())
            case "V":
                self._say("v3.1.5")
            case "D":
                self._say("060110")
            case "d":
                self._apply(self._settings.with_channel(None, gains=24, inputs="electrode"))
                self._say_if_idle("updating channel settings to default")
            case "c" | "C":
                self._choose_channels(sixteen=key == "C")
            case "x" | "z":
                self._set_channel(key, rest)
            case "~":
                self._set_rate(rest)
            case "/":
                self._set_mode(rest)
            case "`" if self._mode == "marker" and self.streaming:
                self.trigger(ord(rest), seconds=1 / self._rate)
            case "<" | ">":
                self._set_stamps(key == "<")
            case "\xf0" if rest == "\x07":
                self._say("Success: System is Up")
            case _:
                self._set_inputs(key)

    def _banner(self) -> str:
        daisy = "On Daisy ADS1299 Device ID: 0x3E\n" if self._uses_daisy else ""
        return (
            "OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n"
            f"{daisy}LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n"
        )

    def _apply(self, settings: Settings) -> None:
        """A change in mid-stream restarts the converter, and the counter with it."""
        self._settings = settings
        if self.streaming:
            self._stream()

    def _choose_channels(self, *, sixteen: bool) -> None:
        used, self._uses_daisy = self._uses_daisy, sixteen and self._channels == 16
        if sixteen:
            self._say_if_idle("16" if used else "daisy attached16" if self._uses_daisy else "no daisy to attach!8")
        elif used:
            self._say_if_idle("daisy removed")
        if used != self._uses_daisy:
            self._apply(self._settings)

    def _set_inputs(self, key: str) -> None:
        if key == "0" or key in _TEST_KEYS:
            settings = replace(self._settings, test_code=_TEST_KEYS.get(key, 0))
            self._apply(settings.with_channel(None, inputs="shorted" if key == "0" else "test"))
            self._say_if_idle("Success: Configured internal test signal.")
        elif key in _OFF_KEYS:
            self._apply(self._settings.with_channel(_OFF_KEYS.index(key), inputs="off"))
        elif key in _ON_KEYS:
            self._apply(self._settings.with_channel(_ON_KEYS.index(key), inputs="electrode"))

    def _set_channel(self, key: str, rest: str) -> None:
        if rest[-1] != key.upper():
            return self._say_if_idle(f"Failure: Err: {len(rest) + 1}th char not {key.upper()}")
        index = max(0, _CHANNEL_KEYS.find(rest[0]))
        digits = [max(0, "01234567".find(digit)) for digit in rest[1:-1]]
        if key == "z":
            self._apply(self._settings.with_channel(index, sensed=digits[0] & 1 | (digits[1] & 1) << 1))
            return self._say_if_idle(f"Success: Lead off set for {index + 1}")
        source = "off" if digits[0] else INPUTS[digits[2]]
        self._apply(self._settings.with_channel(index, gains=GAINS[min(6, digits[1])], inputs=source))
        return self._say_if_idle(f"Success: Channel set for {index + 1}")

    def _set_rate(self, code: str) -> None:
        if code in "0123456":
            self._rate = RATES[int(code)]
            self._reset()
            self._apply(replace(self._settings, lead_off_hertz=0))
        elif code != "~":
            problem = "sample value out of bounds" if code in "789" else "invalid sample value"
            return self._say_if_idle(f"Failure: {problem}")
        return self._say_if_idle(f"Success: Sample rate is {self._rate}Hz")

    def _set_mode(self, code: str) -> None:
        if code in "01234":
            self._mode = _MODES[int(code)]
            self._encode_again()
        elif code != "/":
            problem = "board mode value out of bounds" if code in "56789" else "invalid board mode value"
            return self._say(f"Failure: {problem}.")
        return self._say(f"Success: {self._mode}")

    def _set_stamps(self, on: bool) -> None:
        self._stamps_from = None
        if on:
            run = getattr(self.truth, "conversions", self.truth) if self.streaming else None
            self._stamps_from = run.ready_by(self.now) if run else 0
            self._reply(b",")
        self._encode_again()
        self._say_if_idle(f"Time stamp {'ON' if on else 'OFF'}")

    def _encode(self, run: Run, first: int, stop: int) -> list[Packet]:
        counts = run.counts_between(first, stop)
        if not isinstance(run, AveragedRun):
            return self._packets(run, first, rows_of(self._table(run, np.arange(first, stop), counts[:, :8])))
        numbers = np.arange(2 * first, 2 * stop)
        halves = counts.reshape(-1, 2, 8)[:, ::-1].reshape(-1, 8)  # the Daisy's half goes first
        frames = rows_of(self._table(run.conversions, numbers, halves))
        return [
            Packet(time, frame, range(number // 2, number // 2 + 1))
            for time, frame, number in zip(
                run.conversions.ready_time(numbers).tolist(), frames, numbers.tolist(), strict=True
            )
        ]

    def _table(self, run: Run, numbers: Integers, counts: Integers) -> Octets:
        """A packet for each of these consecutive conversions."""
        counters = numbers % 256
        aux = self._aux_words(run, numbers)
        accelerometer = self._mode in ("default", "debug")
        footers = np.full(len(numbers), 0xC0 if accelerometer else 0xC1)
        if self._stamps_from is not None:
            if accelerometer:
                aux[:, 0] = np.array([0] * 7 + list(_ACCELEROMETER))[counters % 10]
            milliseconds = self._ticks(run, numbers, 1e-3)
            aux[:, 1], aux[:, 2] = milliseconds >> 16, milliseconds
            footers[:] = (0xC4 if accelerometer else 0xC6) - (numbers == max(0, self._stamps_from))
        return side_by_side(
            b"\xa0",
            big_endian(counters, 1),
            big_endian(counts, 3),
            big_endian(aux, 2),
            big_endian(footers, 1),
        )

    def _aux_words(self, run: Run, numbers: Integers) -> Integers:
        words = np.zeros((len(numbers), 3), np.int64)
        levels = run.triggers(np.arange(numbers[0] - 1, numbers[-1] + 1))
        if self._mode == "marker":
            words[:, 0] = np.where(np.diff(levels), levels[1:] & 255, 0)
        elif self._mode == "digital":
            d11, d12, d13, d17, d18 = (levels[1:] >> bit & 1 for bit in range(5))
            words[:] = np.column_stack([d11 << 8 | d12, d13 << 8 | d17, d18])
        elif self._mode == "analog":
            words[:] = _ANALOG_PINS
        else:
            words[numbers % math.ceil(run.rate / 25) == 0] = _ACCELEROMETER
        return words
