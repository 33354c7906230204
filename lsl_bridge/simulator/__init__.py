"""Simulated boards and faulty links that know the truth. They share no code with the decoder.

**Without a clock**, so that an hour takes seconds:

    sim = Simulation("cyton-daisy", seed=1, loss=0.01, bursts="ble", ppm=-3100).start()  # skips the dialogue
    for data, arrival in sim.read(600.0):       # all that has arrived by then; call again with a later time
        ...
    sim.write(b"s", 600.0)                      # commands; `sim.next_time` says when to read next

**In real time**, on the LSL clock. This is the source `sim`:

    link = SimulatedTransport("ref16-ble", delay=0.02, jitter=0.002, noisy={"C3": 5}, outages=[(2, 0.5)])
    with Bridge(link, "ref16-ble"): ...         # see `link.simulation`, `link.board` and `link.truth`

**On a pty or a socket**: `lsl-bridge simulate`, or `with Server(source, profile, **options) as server:` from
`lsl_bridge.simulator.server`, which has `.source` for the bridge, `.simulation`, `.board` and `.truth`.

**Options** are the fields of `Conditions`, `BoardOptions` and `LinkOptions` in options.py. A channel is a
label, or a number from 1. Times among the options count from the first connection.

**The truth** is a `Run` for each start of the converter: `board.runs`, of which `truth` is the latest.
Samples are numbered from 0, at the rate that the bridge publishes.

    truth.counts(samples)  .microvolts(samples)  .triggers(samples)     # a number, a range or an array
    truth.time(samples)                         # the right timestamp: `.ready_time` less the filter's delay
    truth.find(row)  .ready_by(time)  .length  .settings
    sim.link.harmed  .tally                     # the samples of damaged packets, and a count of each fault

**While it runs**, from any thread. `at` is a time on the simulation's clock, and by default now:

    board.change(at, loose=["O1"], alpha=20)    board.trigger(code, at)    board.reboot(at)
    board.evoke(*onsets, wave=..., channels=...)
    sim.outage(seconds, at)    sim.unplug(seconds, at)    sim.stall(seconds, at)    sim.change_link(loss=0.05)
"""

from lsl_bridge.simulator.board import Board
from lsl_bridge.simulator.converter import Run
from lsl_bridge.simulator.simulation import Simulation
from lsl_bridge.simulator.transport import SimulatedTransport

__all__ = ["Board", "Run", "SimulatedTransport", "Simulation"]
