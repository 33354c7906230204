"""Starts and stops a board by the steps in its profile."""

import math
import threading
import time

from lsl_bridge.control import http
from lsl_bridge.control.base import Controller, Conversation, Listen, Started
from lsl_bridge.control.budget import check_serial_budget
from lsl_bridge.control.diagnosis import Heard, explain_no_data
from lsl_bridge.control.script import Line, check_settings, write_script
from lsl_bridge.errors import LinkError, Stopped
from lsl_bridge.profile import Profile
from lsl_bridge.text import printable
from lsl_bridge.transports.base import Arrival

_KEPT_REPLY_BYTES = 65536
_STOP_SECONDS = 0.7
_QUIET_SECONDS = 0.1


class Dialogue(Controller):
    def __init__(self, profile: Profile, conversation: Conversation) -> None:
        self._profile = profile
        self._control = profile.control
        self._link = conversation
        self._transport = transport = conversation.transport
        check_settings(profile)
        self._start = write_script(profile, profile.control.start, transport.kind)
        self._stop = write_script(profile, profile.control.stop, transport.kind)
        self._own_http = getattr(transport, "http", None)  # a simulated board answers in this process
        if not self._own_http and any(line.step.http for line in self._start):
            http.board_address(profile)
        bauds = [line.step.baud for line in self._start if line.step.baud]
        check_serial_budget(
            profile, transport.bytes_per_second and (bauds[-1] / 10 if bauds else transport.bytes_per_second)
        )
        self._seen = b""
        self._unread: list[Arrival] = []
        self._next_keep_alive = math.inf

    def start(self) -> Started:
        self._seen, self._unread = b"", []
        is_open = False
        lines = self._start
        for line in lines:
            step = line.step
            if (step.if_seen and step.if_seen.encode() not in self._seen) or (
                step.unless_seen and step.unless_seen.encode() in self._seen
            ):
                continue
            if step.http:
                self._transport.discard_backlog()  # an earlier run's data must not open this one
                self._check_reply(line, self._request(line, self._link.stop, step.timeout))
                self._pause(step.wait)
                continue
            if not is_open:
                self._transport.open(self._link.stop)
                is_open = True
            self._perform(line, is_last=line is lines[-1])
        if not is_open:
            self._transport.open(self._link.stop)
        self._next_keep_alive = self._link.clock() if self._control.keep_alive else math.inf
        continuity = "restarts" if self._control.restarts_counter else "unknown"
        return Started(continuity, self._transport.identity, early_data=self._unread)

    def tend(self, now: float) -> float:
        if now >= self._next_keep_alive and (keep_alive := self._control.keep_alive):
            self._transport.write(keep_alive.send.encode() + keep_alive.send_bytes)
            self._next_keep_alive = now + keep_alive.every
        return self._next_keep_alive

    def stop(self, listen: Listen) -> None:
        """Replies are not awaited, since they would be mixed with the last samples."""
        clock = self._link.clock
        deadline = clock() + _STOP_SECONDS
        for line in self._stop:
            if line.step.http:
                self._request(line, threading.Event(), max(0.2, deadline - clock()))
            elif message := line.message(self._live_values(line)):
                self._link.say(message)
            until = min(deadline, clock() + line.step.wait)
            while (left := until - clock()) > 0:
                listen(left)
            if line.step.baud:
                self._transport.set_baud(line.step.baud)
        deadline = min(deadline, clock() + 3 * _QUIET_SECONDS) if self._stop else clock()
        while listen(_QUIET_SECONDS if self._stop else 0) and clock() < deadline:
            pass

    def _perform(self, line: Line, *, is_last: bool) -> None:
        step, link = line.step, self._link
        if message := line.message(self._live_values(line)):
            self._unread = []
            link.say(message)
        if expected := (step.expect or "").encode() + (step.expect_bytes or b""):
            self._await(line, message, expected)
        if is_last and not step.baud:
            return  # what comes now is data
        deadline = link.clock() + step.wait
        while step.wait and (arrival := link.hear(deadline)):
            self._unread = [*self._unread[-64:], arrival]
        if step.baud:
            self._transport.set_baud(step.baud)
            self._unread, link.heard = [], Heard()

    def _await(self, line: Line, message: bytes, expected: bytes) -> None:
        deadline = self._link.clock() + line.step.timeout
        reply, arrival = b"".join(data for data, _ in self._unread), None
        while expected not in reply and (arrival := self._link.hear(deadline)):
            reply = reply[-_KEPT_REPLY_BYTES:] + arrival[0]
        reply, found, rest = reply.partition(expected)
        whole_messages = self._transport.keeps_messages and self._profile.layout.per_message
        self._unread = [(rest, arrival[1] if arrival else self._link.clock())] if rest and not whole_messages else []
        if found or line.step.optional:
            self._check_reply(line, reply + found)
            return
        self._check_failures(reply)
        said = printable(message.decode("ascii").strip()) if line.step.send and message.isascii() else message.hex(" ")
        awaited = f"reply to `{said}`" if said else f"`{printable(expected.decode('latin-1'))}`"
        raise explain_no_data(self._profile, self._transport, self._link.heard, awaited)

    def _request(self, line: Line, stop: threading.Event, timeout: float) -> bytes:
        live = self._live_values(line)
        method, path = line.text(line.step.http or "", live).split(" ", 1)
        body = line.message(live)
        reply: bytes
        if self._own_http:
            status, reply = self._own_http(method, path, body)
        else:
            status, reply = http.request(http.board_address(self._profile), method, path, body, timeout, stop)
        if status >= 300 and not line.step.optional:
            self._check_failures(reply)
            raise LinkError(
                f"The board answered {method} {path} with error {status}: {printable(reply[:80].decode('latin-1'))}",
                "Check that it can reach this computer's address and port through any firewall, then switch it "
                "off and on.",
            )
        return reply

    def _check_reply(self, line: Line, reply: bytes) -> None:
        self._seen = self._seen[-_KEPT_REPLY_BYTES:] + reply
        self._check_failures(reply)
        for text, explanation in line.step.require.items():
            if text.encode() not in reply:
                raise LinkError(explanation)

    def _check_failures(self, reply: bytes) -> None:
        for text, remedy in self._control.failures.items():
            if (at := reply.find(text.encode())) >= 0:
                said = printable(reply[at : at + 100].decode("latin-1").splitlines()[0])
                raise LinkError(f'{self._transport.description} says: "{said}"', remedy)

    def _live_values(self, line: Line) -> dict[str, str]:
        values = {"unix_time": str(int(time.time()))}
        if line.step.placeholders & {"host", "port"}:
            host, port = self._transport.local_address()
            values |= {"host": host, "port": str(port)}
        return values

    def _pause(self, seconds: float) -> None:
        if self._link.stop.wait(seconds):
            raise Stopped
