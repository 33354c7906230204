"""The whole bridge's CPU at 32 channels and 4 kHz, over TCP and into a real inlet.

Our own protocol stands beside pylsl pushing chunks of the same size, and BEATS beside `json.loads` on its messages.
"""

import json
import time

from lsl_bridge.simulator import Simulation
from lsl_bridge.simulator.server import Server
from tests.benchmarks.processes import Drain, bridge, cpu_seconds, drain_for, script
from tests.support.live import unique_name
from tests.support.loopback import confine
from tests.transports.rigs import free_port

ROUNDS, SETTLING_SECONDS, SECONDS = 2, 12, 15  # the bridge pings more often in its first 10 s
RATE, FRAME_SAMPLES = 4000, 32
PUSHER = f"""
import sys, time, numpy, pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "EEG", 32, {RATE}, "float32", sys.argv[1]))
chunk, due = numpy.random.default_rng(1).random(({FRAME_SAMPLES}, 32), "float32"), time.monotonic()
while True:
    outlet.push_chunk(chunk)
    due += {FRAME_SAMPLES / RATE}
    time.sleep(max(0, due - time.monotonic()))
"""


def percent_of_a_core(process, name, settling=1):
    drain = Drain(name)
    drain_for(settling, drain)
    cpu, samples = cpu_seconds(process), drain.samples
    drain_for(SECONDS, drain)
    assert drain.samples - samples > 0.97 * RATE * SECONDS
    return 100 * (cpu_seconds(process) - cpu) / (drain.samples - samples) * RATE


def ours(profile, source, settling):
    name = unique_name()
    with Server(source, profile) as server, bridge(server.source, name, "--profile", profile) as run:
        percent = percent_of_a_core(run, name, settling)
    assert run.summary["samples_lost"] == 0
    return percent


def pylsl_alone():
    name = unique_name()
    with script(PUSHER, name) as process:
        return percent_of_a_core(process, name)


def json_alone():
    """At the messages' own pace, as the bridge meets them."""
    messages = [data[4:] for data, _ in Simulation("beats").start().read(5)]
    samples = cpu = 0
    for message in messages:
        began = time.thread_time()
        rows = len(json.loads(message)["dec_data"])
        samples, cpu = samples + rows, cpu + time.thread_time() - began
        time.sleep(rows / RATE)
    return 100 * cpu / samples * RATE


def compare(our_way, peer):
    our_percent, peer_percent = (
        sum(each) / ROUNDS for each in zip(*[(our_way(), peer()) for _ in range(ROUNDS)], strict=True)
    )
    return {"cpu_percent": our_percent, "peer_cpu_percent": peer_percent, "ratio": our_percent / peer_percent}


def measure():
    confine()
    result = {
        "our_protocol": compare(lambda: ours("ref32-wifi", None, SETTLING_SECONDS), pylsl_alone),
        "beats": compare(lambda: ours("beats", f"listen://127.0.0.1:{free_port()}", 2), json_alone),
    }
    return result | {"meets_target": all(each["ratio"] <= 2 for each in result.values())}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
