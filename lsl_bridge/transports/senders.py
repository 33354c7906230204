"""Decides which sender is the board, on links where anybody can call.

A newcomer is either a second sender or the board after a reboot, and at first the two look alike. So it
waits. If the board is heard again, the newcomer is a second sender and is turned away. If the board stays
silent, the newcomer takes its place as a new connection. Once a sender has given a valid sample, only
its host can be the board.
"""

import logging
import math

from lsl_bridge.errors import LinkError
from lsl_bridge.transports.sockets import Address

log = logging.getLogger(__name__)

_IN_FLIGHT_SECONDS = 0.1  # what a board sent before it rebooted can still arrive for this long
_MAX_REMEMBERED = 256


class Senders:
    def __init__(self, silence: float) -> None:
        self.host: str | None = None
        """The only host that can be the board, once that is known."""
        self.board: Address | None = None
        self.newcomer: Address | None = None
        self._patience = silence / 2
        self._confirmed = False
        self._board_heard = self._newcomer_since = -math.inf
        self._rivals: dict[Address, None] = {}
        self._reported: set[str] = set()

    def may_be_board(self, sender: Address) -> bool:
        if self.host not in (None, sender.host):
            self._report(sender)
            return False
        return sender not in self._rivals

    def adopt(self, sender: Address | None, now: float) -> None:
        """Begin a connection with `sender`, or with None end the present one."""
        self.board, self._board_heard, self._confirmed = sender, now, False
        if sender == self.newcomer:
            self.newcomer = None

    def confirm(self) -> None:
        if self.board:
            self.host, self._confirmed = self.board.host, True

    def keep_waiting(self, sender: Address, now: float) -> None:
        if self.newcomer is None:
            self._newcomer_since = now
        self.newcomer = sender

    def heard_board(self, now: float) -> bool:
        """Returns True if this shows the newcomer to be a second sender, which is then forgotten."""
        self._board_heard = now
        if self.newcomer is None or not self._confirmed or now - self._newcomer_since < _IN_FLIGHT_SECONDS:
            return False
        self._report(self.newcomer)
        self._rivals[self.newcomer] = None
        if len(self._rivals) > _MAX_REMEMBERED:
            del self._rivals[next(iter(self._rivals))]
        self.newcomer = None
        return True

    def check_for_reboot(self, now: float) -> None:
        if self.newcomer and now - self._board_heard > self._patience:
            raise LinkError(
                f"{self.board} fell silent, and {self.newcomer} is calling.",
                "If the board keeps restarting, check its power.",
            )

    def _report(self, sender: Address) -> None:
        if sender.host not in self._reported and len(self._reported) < _MAX_REMEMBERED:
            self._reported.add(sender.host)
            log.warning(
                "Ignoring a second sender, %s: the board is %s. Give each board its own port.",
                sender,
                self.board or self.host,
            )
