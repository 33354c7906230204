"""Cuts ref16-wifi's link for a minute, in real time: the C firmware, TCP, the real bridge and a real inlet."""

import contextlib
import json
import select
import socket
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from tests.firmware import programs
from tests.firmware.live import bridged, match_pattern, source_of
from tests.support.live import wait_until
from tests.support.loopback import confine

BOARD, RATE, GAIN = "ref16-wifi", 250, 12


class Radio(contextlib.AbstractContextManager):
    """Relays TCP. While it is out of range, bytes vanish and connections stay open."""

    def __init__(self, board_port):
        self.in_range, self._is_on = True, True
        self._board_port = board_port
        self._server = socket.create_server(("127.0.0.1", 0))
        self.source = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def __exit__(self, *error):
        self._is_on = False
        self._thread.join()
        self._server.close()

    def _serve(self):
        while self._is_on:
            if select.select([self._server], [], [], 0.1)[0]:
                bridge, board = self._server.accept()[0], socket.create_connection(("127.0.0.1", self._board_port))
                with bridge, board, contextlib.suppress(ConnectionError):
                    self._relay({bridge: board, board: bridge})

    def _relay(self, other_end):
        for end in other_end:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while self._is_on:
            for end in select.select(list(other_end), [], [], 0.1)[0]:
                if not (data := end.recv(65536)):
                    return
                if self.in_range:
                    other_end[end].sendall(data)


def measure(outage=60):
    confine()
    from pylsl import local_clock

    with (
        tempfile.TemporaryDirectory() as folder,
        programs.started(programs.make(Path(folder), f"host/{BOARD}"), "--listen", "127.0.0.1:0") as program,
        Radio(int(source_of(program).rpartition(":")[2])) as radio,
        bridged(radio.source, BOARD, fill="nan") as (bridge, listener),
    ):
        listener.wait_for(5 * RATE)
        radio.in_range = False
        time.sleep(outage)
        radio.in_range, back = True, local_clock()
        wait_until(lambda: listener.pull() and listener.stamps[-1] > local_clock() - 0.1, "the stream to catch up")
        caught_up = local_clock()
        microvolts, stamps = listener.wait_for(listener.pull() + 2 * RATE)
        status = bridge.status()
    # The modelled converters run on this computer's clock, so true times are evenly spaced at the nominal rate.
    errors = stamps - match_pattern(microvolts, GAIN) / RATE
    return {
        "outage_seconds": outage,
        "samples_lost": status.samples_lost,
        "samples_recovered": status.samples_recovered,
        "bit_exact_samples_at_the_inlet": int(np.count_nonzero(~np.isnan(microvolts[:, 0]))),
        "seconds_to_catch_up": round(caught_up - back, 1),
        "largest_timestamp_error_about_median_ms": round(1000 * float(np.abs(errors - np.median(errors)).max()), 2),
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
