"""Clock sync, recovery and compression with the C firmware. Time is simulated, so any computer gives the same."""

import itertools
import json
import tempfile
from pathlib import Path

import numpy as np

from tests.firmware import programs, wire
from tests.firmware.bench import Bench
from tests.firmware.bench_link import NARROW_BLE, Streamed
from tests.support.loopback import confine

SEEDS = range(5)
FAR = {"delays": (0.02, 0.02), "packet_bytes": 4096}
BLE = {"interval": 0.015, "packet_bytes": 244, "slotted": True}
TIMED_LINKS = {
    "ref16-wifi, 2 ms jitter": FAR | {"jitter": 0.002},
    "ref16-wifi, 10 ms jitter": FAR | {"jitter": 0.01},
    "ref8-nrf51, 2 ms jitter": FAR | {"jitter": 0.002},
    "ref16-ble, 2 ms jitter, 15 ms connection events": FAR | BLE | {"jitter": 0.002},
    "ref8-nrf51, 2 ms jitter, four notifications per 15 ms": FAR | NARROW_BLE | {"jitter": 0.002},
}
LOSSY_LINKS = {
    "ref16-ble, 244-byte packets": BLE,
    "ref16-ble, 20-byte packets": BLE | {"packet_bytes": 20},
    "ref8-nrf51, whole frames": {"interval": 0.064, "packet_bytes": 4096},
    "ref8-nrf51, 20-byte packets": NARROW_BLE,
    "ref16-wifi": {"interval": 0.01},
    "ref8-wifi-8k": {},
    "ref32-wifi": {},
}


def runs(power_on, title, link):
    return (Streamed(power_on(title.partition(",")[0]), 30, link | {"seed": seed}) for seed in SEEDS)


def largest_errors_ms(outcomes):
    errors = [(1000 * np.abs(out.stamp_errors()), out.profile.rate) for out in outcomes]
    return {
        f"from {seconds} s": round(max(float(each[seconds * rate :].max()) for each, rate in errors), 2)
        for seconds in (0, 1, 10)
    }


def recovery(outcomes):
    counts = [(out.link.conversions, out.status.samples_received, out.status.samples_recovered) for out in outcomes]
    converted, received, recovered = np.sum(counts, axis=0).tolist()
    return {"converted": converted, "recovered": recovered, "not_delivered": converted - received}


def compression(board):
    board.play(wire.real_eeg())
    out = Streamed(board, 48, NARROW_BLE)
    return {"samples_lost": out.status.samples_lost, "bytes_per_15_ms": round(out.link.bytes_sent / 48 * 0.015, 1)}


def measure():
    confine()
    with tempfile.TemporaryDirectory() as folder:
        copies = (Path(folder, f"{number}.so") for number in itertools.count())

        def power_on(board):
            return Bench(board, programs.make(Path(folder), f"bench/{board}.so"), next(copies))

        return {
            "timestamp_error_ms": {
                title: largest_errors_ms(runs(power_on, title, link)) for title, link in TIMED_LINKS.items()
            },
            "with_5_percent_loss": {
                title: recovery(runs(power_on, title, link | {"loss": 0.05})) for title, link in LOSSY_LINKS.items()
            },
            "real_eeg": compression(power_on("ref8-nrf51")),
        }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
