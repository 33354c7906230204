"""One direction of a faulty link. The seed and the packets decide what happens, not when it is asked."""

import heapq
import itertools
import math
import random
from collections import Counter, deque
from typing import NamedTuple

from lsl_bridge.simulator.board import Packet
from lsl_bridge.simulator.options import LinkOptions

_USB_SECONDS = 0.016  # an FTDI adapter's latency timer
_BLE_SECONDS = 0.030
_BLE_MISSED_EVENTS = 0.15
_BLE_HOST_SECONDS = 0.004
_WIFI_SECONDS = 0.005
_WIFI_PAUSE_CHANCE = 0.002
_MAX_STRAY_BYTES = 8
_MAX_OVERTAKERS = 3
_MAX_HARMED = 200_000


class Span(NamedTuple):
    start: float
    end: float


class Link:
    def __init__(self, options: LinkOptions, seed: str, *, protects_replies: bool) -> None:
        """`protects_replies`: only samples are damaged, for boards whose dialogue has no checks."""
        self.options = options
        self.outages: list[Span] = []
        self.stalls: list[Span] = []
        self.tally: Counter[str] = Counter()
        """Packets `sent`, and how many met each fault, by the option's name."""
        self.harmed: deque[range] = deque(maxlen=_MAX_HARMED)
        """The samples of each packet that was lost, corrupted or cut."""
        self._protects_replies = protects_replies
        self._random = random.Random(seed)
        self._burst_random = random.Random(f"{seed} bursts")
        self._burst_event: float | None = None
        self._burst_time = self._last_arrival = -math.inf
        self._overtaken: list[tuple[int, Packet]] = []
        self._order = itertools.count()
        self._in_flight: list[tuple[float, int, Packet]] = []

    @property
    def next_time(self) -> float:
        return self._in_flight[0][0] if self._in_flight else math.inf

    def send(self, packet: Packet) -> None:
        self.tally["sent"] += 1
        fragile = bool(packet.samples) or not self._protects_replies
        if self.outages and any(start <= packet.time < end for start, end in self.outages):
            self.tally["outages"] += 1
            self._harm(packet)
        elif not fragile:
            self._carry(packet)
        elif self._happens("loss", self.options.loss):
            self._harm(packet)
        else:
            self._carry_in_any_order(self._damage(packet))

    def deliver(self, now: float) -> list[Packet]:
        """The packets that have arrived, with their times of arrival."""
        arrived = []
        while self._in_flight and self._in_flight[0][0] <= now:
            time, _, packet = heapq.heappop(self._in_flight)
            arrived.append(packet if time == packet.time else Packet(time, *packet[1:]))
        return arrived

    def _happens(self, fault: str, chance: float) -> bool:
        if not chance or self._random.random() >= chance:
            return False
        self.tally[fault] += 1
        return True

    def _harm(self, packet: Packet) -> None:
        if packet.samples:
            self.harmed.append(packet.samples)

    def _damage(self, packet: Packet) -> Packet:
        options, data = self.options, packet.data
        if self._happens("corrupt", options.corrupt):
            at, bit = divmod(self._random.randrange(8 * len(data)), 8)
            data = data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :]
        if len(data) > 1 and self._happens("cut", options.cut):
            data = data[: self._random.randrange(1, len(data))]
        if data is not packet.data:
            self._harm(packet)
        if self._happens("stray", options.stray):
            data += self._random.randbytes(self._random.randint(1, _MAX_STRAY_BYTES))
        return packet if data is packet.data else packet._replace(data=data)

    def _carry_in_any_order(self, packet: Packet) -> None:
        if self._happens("reorder", self.options.reorder) and len(self._overtaken) < _MAX_OVERTAKERS:
            self._overtaken.append((self._random.randint(1, _MAX_OVERTAKERS), packet))
            return
        self._carry(packet)
        if self._happens("duplicate", self.options.duplicate):
            self._carry(packet)
        if self._overtaken:
            for late in (late for left, late in self._overtaken if left == 1):
                self._carry(late._replace(time=packet.time))
            self._overtaken = [(left - 1, late) for left, late in self._overtaken if left > 1]

    def _carry(self, packet: Packet) -> None:
        options = self.options
        arrival = packet.time + options.delay
        if options.jitter:
            arrival += self._random.expovariate(1 / options.jitter)
        for start, end in self.stalls:
            arrival = end if start <= arrival < end else arrival
        arrival = max(arrival, self._last_arrival)
        self._last_arrival = arrival
        if options.bursts:
            arrival = self._burst_after(arrival)
        heapq.heappush(self._in_flight, (arrival, next(self._order), packet))

    def _burst_after(self, time: float) -> float:
        draw, bursts = self._burst_random, self.options.bursts
        event = time if self._burst_event is None else self._burst_event
        while event < time or self._burst_event is None:
            lag = 0.0
            if bursts == "ble":
                event += _BLE_SECONDS
                while draw.random() < _BLE_MISSED_EVENTS:
                    event += _BLE_SECONDS
                lag = _BLE_HOST_SECONDS * draw.random() ** 2
            elif bursts == "wifi":
                paused = draw.random() < _WIFI_PAUSE_CHANCE
                event += draw.uniform(0.05, 0.2) if paused else draw.expovariate(1 / _WIFI_SECONDS)
            else:
                event += bursts if isinstance(bursts, float) else _USB_SECONDS
            self._burst_event, self._burst_time = event, event + lag
        return self._burst_time
