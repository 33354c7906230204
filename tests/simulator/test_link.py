import numpy as np
import pytest

from lsl_bridge.simulator import Simulation

EVERYTHING = {
    **dict.fromkeys(("loss", "corrupt", "cut", "stray", "duplicate", "reorder"), 0.02),
    "bursts": "ble",
    "jitter": 0.002,
    "delay": 0.02,
    "outages": [(1, 0.3)],
}


def run(seconds=20, profile="cyton", **options):
    simulation = Simulation(profile, **options).start()
    return simulation, simulation.read(seconds)


def delays(seconds=20, **options):
    """Of each 33-byte packet."""
    simulation, arrivals = run(seconds, **options)
    times = np.array([time for data, time in arrivals for _ in range(len(data) // 33)])
    return times - simulation.truth.ready_time(range(len(times))), np.array([time for _, time in arrivals])


def test_the_seed_decides_everything_and_the_reads_nothing():
    _, at_once = run(3, seed=5, **EVERYTHING)
    simulation = Simulation("cyton", seed=5, **EVERYTHING).start()
    assert [each for now in np.linspace(0, 3, 700) for each in simulation.read(now)] == at_once
    assert run(3, seed=6, **EVERYTHING)[1] != at_once


@pytest.mark.parametrize("fault", ["loss", "corrupt", "cut"])
def test_exactly_the_harmed_packets_are_missing(fault):
    sent = [data for data, _ in run()[1]]
    simulation, arrivals = run(**{fault: 0.05})
    received = {data for data, _ in arrivals}
    missing = [number for number, data in enumerate(sent) if data not in received]
    assert missing == [samples.start for samples in simulation.link.harmed]
    assert len(missing) == simulation.link.tally[fault] == pytest.approx(250, abs=50)


def test_stray_bytes_duplicates_and_reordering_harm_nothing():
    sent = [data for data, _ in run(profile="meower")[1]]
    strays = [data for data, _ in run(profile="meower", stray=0.1)[1]]
    assert [data[:264] for data in strays] == sent != strays
    simulation, arrivals = run(profile="meower", duplicate=0.1, reorder=0.1)
    order = [sent.index(data) for data, _ in arrivals]
    assert set(order) >= set(range(len(sent) - 8))
    assert len(order) - len(set(order)) == simulation.link.tally["duplicate"] > 50
    assert (np.diff(order) < 0).sum() > 50


def test_delay_and_jitter():
    delay, _ = delays(delay=0.02, jitter=0.001)
    assert (delay.min(), delay.mean()) == pytest.approx((0.02, 0.021), abs=1e-4)


@pytest.mark.parametrize(("bursts", "seconds"), [("usb", 0.016), (0.48, 0.48)])
def test_regular_bursts(bursts, seconds):
    delay, arrivals = delays(bursts=bursts)
    assert np.diff(arrivals) == pytest.approx(seconds)
    assert 0 <= delay.min() < delay.max() < seconds + 1e-9


@pytest.mark.parametrize(("bursts", "usual", "longest"), [("ble", 0.030, 0.085), ("wifi", 0.007, 0.05)])
def test_irregular_bursts(bursts, usual, longest):
    delay, arrivals = delays(bursts=bursts)
    assert np.median(np.diff(arrivals)) == pytest.approx(usual, abs=0.002)
    assert delay.min() >= 0 and np.diff(arrivals).max() > longest


def test_an_outage_loses_and_a_stall_delays():
    simulation, _ = run(5, outages=[(1.001, 2)])
    assert [samples.start for samples in simulation.link.harmed] == list(range(247, 747))
    delay, _ = delays(5, stalls=[(1.001, 2)])
    assert (len(delay), delay.argmax(), delay.max()) == (1247, 247, pytest.approx(1.997))


def test_fragments():
    whole, pieces = run(1)[1], run(1, fragment=20)[1]
    assert b"".join(data for data, _ in pieces) == b"".join(data for data, _ in whole)
    assert {len(data) for data, _ in pieces} == {20, 13}
    assert {len(data) for data, _ in run(1, "ironbci-16", fragment=20)[1]} == {20}


def test_each_direction_has_its_delay():
    simulation = Simulation("cyton", delay=0.02, command_delay=0.005)
    simulation.write(b"V", 1)
    assert simulation.read(2) == [(b"v3.1.5$$$", pytest.approx(1.025))]


def test_the_wrong_baud_rate_gives_noise():
    simulation = Simulation("cyton").start()
    simulation.host_baud = 9600
    simulation.write(b"s", 0)
    arrivals = simulation.read(1)
    assert len(arrivals) > 200 and sum(data[0] == 0xA0 for data, _ in arrivals) < 10
