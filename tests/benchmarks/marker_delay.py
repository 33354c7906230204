"""How late a software marker is stamped, and how late it reaches an inlet, on loopback.

The real command streams a simulated board meanwhile. The peer is the least that could do the job: an idle process
that waits for a datagram and pushes it with pylsl. The target is a stamp within 1 ms of sending.
"""

import contextlib
import json
import random
import socket
import subprocess
import sys
import time

import numpy as np
from pylsl import local_clock

from lsl_bridge.markers.client import MarkerClient
from tests.consumers.pages import marker_address
from tests.support.live import PATIENCE, Listener, running, unique_name
from tests.support.loopback import confine

MARKERS = 500
BOARDS = ("ref16-ble", "ref32-wifi")
PEER = """
import socket, sys, pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "Markers", 1, 0, "string", sys.argv[1]))
port = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
port.bind(("127.0.0.1", 0))
print(port.getsockname()[1], flush=True)
while True:
    outlet.push_sample([port.recv(1024).decode().strip()])
"""


def line_sender(stack, address, kind):
    sock = stack.enter_context(socket.socket(socket.AF_INET, kind))
    if kind == socket.SOCK_STREAM:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    sock.connect(address)
    return lambda label: sock.sendall(f"{label}\n".encode())


def delays(send, inlet, label):
    """Seconds from sending to the stamp, and to the inlet."""
    sent = local_clock()
    send(label)
    while True:
        sample, stamp = inlet.pull_sample(PATIENCE)
        assert sample, f"the marker {label} was lost"
        if sample == [label]:  # and not one of the bridge's own
            return stamp - sent, local_clock() - sent


def summary(seconds):
    median, high, most = np.percentile(1000 * np.abs(seconds), [50, 99, 100]).round(3).tolist()
    return {"median_ms": median, "p99_ms": high, "max_ms": most}


def measure_board(board):
    name, peer_name = unique_name(), unique_name()
    with contextlib.ExitStack() as stack:
        stack.enter_context(running("run", "sim", "--profile", board, "--name", name, "--marker-port", 0))
        peer = stack.enter_context(subprocess.Popen([sys.executable, "-c", PEER, peer_name], stdout=subprocess.PIPE))
        stack.callback(peer.kill)
        peer_address = ("127.0.0.1", int(peer.stdout.readline()))
        ours, theirs, address = Listener(f"{name}-markers").inlet, Listener(peer_name).inlet, marker_address(name)
        routes = {
            "peer": (line_sender(stack, peer_address, socket.SOCK_DGRAM), theirs),
            "udp": (line_sender(stack, address, socket.SOCK_DGRAM), ours),
            "tcp": (line_sender(stack, address, socket.SOCK_STREAM), ours),
            "client": (stack.enter_context(MarkerClient(name)).mark, ours),
        }
        pauses, found = random.Random(1), {route: [] for route in routes}
        for number in range(1, MARKERS + 1):
            for route, (send, inlet) in routes.items():  # in turn, so that all meet the same load
                time.sleep(pauses.uniform(0.004, 0.012))
                found[route].append(delays(send, inlet, str(number)))
    results = {}
    for route, pairs in found.items():
        stamped, delivered = np.transpose(pairs)
        results[route] = {"stamp": summary(stamped), "delivery": summary(delivered)}
        if route != "peer":
            for step, figures in results[route].items():
                figures["median_over_peer"] = round(figures["median_ms"] / results["peer"][step]["median_ms"], 2)
    return results


def measure():
    confine()
    results = {board: measure_board(board) for board in BOARDS}
    worst = max(each["stamp"]["p99_ms"] for routes in results.values() for key, each in routes.items() if key != "peer")
    return results | {"worst_stamp_p99_ms": worst, "meets_target": worst < 1}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
