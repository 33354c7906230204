"""Sends malformed lines to a marker port of its own, over TCP and UDP, under caps on time and memory. Linux only.

    python -m tests.benchmarks.fuzz_markers [SECONDS [FIRST_NUMBER]]

After each sender, a well-behaved client must get its marker through. A finding is that it does not, that the port's
thread dies, or that an invalid marker is published. Its number makes the same bytes again, but for the times in them.
"""

import contextlib
import json
import logging
import resource
import socket
import sys
import time

import psutil

from lsl_bridge.errors import BridgeError
from lsl_bridge.markers.client import MarkerClient
from lsl_bridge.markers.desk import MarkerDesk
from lsl_bridge.markers.server import MarkerServer
from tests.benchmarks.caps import in_own_process
from tests.markers.fuzzing import assert_valid, mutant
from tests.support.loopback import confine

SECONDS_PER_SENDER = 3
MEMORY_BYTES = 200 << 20  # beyond what the process has when it begins
PAUSE_SECONDS = 0.01  # keeps the good client within its rate, and leaves the others some of theirs


def _send(address, number):
    kind = socket.SOCK_STREAM if number % 2 else socket.SOCK_DGRAM
    with socket.socket(socket.AF_INET, kind) as sock, contextlib.suppress(ConnectionError):
        sock.settimeout(SECONDS_PER_SENDER)
        sock.connect(address)
        for chunk in mutant(number):
            sock.sendall(chunk)


def _fuzz(seconds, first):
    logging.disable()
    findings, number, published, slowest = [], first, 0, 0.0

    def publish(marker):
        nonlocal published
        assert_valid(marker)  # a failure ends the port's thread, which the client then finds
        published += 1

    server = MarkerServer(MarkerDesk(publish, {"good": 1}), 0)
    address = ("127.0.0.1", int(server.advertisement["marker_port"]))
    server.start()
    with contextlib.closing(server), MarkerClient(address=address[1], timeout=SECONDS_PER_SENDER) as client:
        time.sleep(1.1)  # new senders share a limit; a regular does not
        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + MEMORY_BYTES,) * 2)
        deadline = time.monotonic() + seconds
        while not findings and (began := time.monotonic()) < deadline:
            try:
                _send(address, number)
                assert client.mark("good").code == 1
            except (AssertionError, BridgeError, OSError) as error:
                findings.append(f"number {number}: {error!r:.200}")
            number, slowest = number + 1, max(slowest, time.monotonic() - began)
            time.sleep(PAUSE_SECONDS)
    return {
        "senders": number - first,
        "their_markers": published - (number - first),
        "slowest_seconds": round(slowest, 3),
        "peak_memory_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10,
        "findings": findings,
    }


def measure(seconds=60, first=0):
    confine()
    result = in_own_process(_fuzz, seconds, first)
    return result | {"meets_target": not result["findings"]}


if __name__ == "__main__":
    print(json.dumps(measure(*map(int, sys.argv[1:])), indent=2))
