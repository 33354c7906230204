import numpy as np
import pytest
from pylsl import local_clock

from lsl_bridge.bridge import Bridge
from lsl_bridge.simulator import SimulatedTransport
from tests.consumers.openvibe import Driver3, Driver4, scan, through_lua_box
from tests.consumers.pages import bridge_of, repeating, send, snippets
from tests.support.live import unique_name, wait_until

# From OpenViBE's stimulation_list.txt.
GDF_START_OF_TRIAL, GDF_LEFT, GDF_RIGHT, GDF_END_OF_TRIAL = 768, 769, 770, 800
LABEL_01, LABEL_FF, TARGET, NON_TARGET, ADDED_SAMPLES_BEGIN = 33025, 33279, 33285, 33286, 33553
(SCRIPT,) = snippets("openvibe.md", "lua")


def test_the_page_gives_both_versions_the_signal_and_named_stimulations(tmp_path):
    expected = {"trial": GDF_START_OF_TRIAL, "left": GDF_LEFT, "right": GDF_RIGHT, "end": GDF_END_OF_TRIAL}
    expected |= {"target": TARGET, "standard": NON_TARGET, "1": LABEL_01, "255": LABEL_FF, "256": 256}
    with bridge_of("openvibe.md", tmp_path) as address:
        listed = wait_until(lambda: all(lists := scan()) and lists)
        assert listed == [["Board"], ["Board-codes"]]  # so 3.x preselects the right two
        drivers = [Driver3("Board", "Board-codes"), Driver4("Board", "Board-codes")]
        send(address, *expected)
        for driver in drivers:
            driver.read_until(lambda: len(driver.stimulations) == len(expected) and driver.rows)  # noqa: B023
    for driver in drivers:
        assert (driver.rate, driver.labels[:3], len(driver.labels)) == (250, ["Fp1", "Fp2", "C3"], 16)
        dates = [date for _, date in driver.stimulations]
        assert through_lua_box(SCRIPT, driver.stimulations) == list(zip(expected.values(), dates, strict=True))


@pytest.fixture(scope="module")
def rough_run():
    """Both drivers read a slow, lossy board that is unplugged between two sets of triggers."""
    link, name = SimulatedTransport("ref16-ble", ppm=-3100, bursts="ble"), unique_name()
    with Bridge(link, "ref16-ble", name=name, max_delay=0) as bridge:
        drivers = {"3.x": Driver3(name, f"{name}-codes"), "4.0": Driver4(name, f"{name}-codes")}
        wait_until(lambda: drivers["4.0"].read() or drivers["4.0"].rows)
        start = local_clock()
        times = start + np.array([0.3, 0.41, 0.52, 1.71, 1.82, 1.93])
        for code, time in enumerate(times, 1):
            link.board.trigger(code, time)
        link.simulation.outage(0.3, start + 0.8)
        with repeating(drivers["4.0"].read, 0.002):
            drivers["3.x"].read_until(lambda: 6 in dict(drivers["3.x"].stimulations))
            wait_until(lambda: 6 in dict(drivers["4.0"].stimulations))
            drivers["3.x"].read()
    assert bridge.status().samples_lost > 50
    return link.truth, times, drivers


@pytest.mark.parametrize("version", ["3.x", "4.0"])
def test_rows_stay_gapless_and_finite_across_an_outage(rough_run, version):
    truth, _, drivers = rough_run
    rows = np.array(drivers[version].rows)
    assert np.isfinite(rows).all()
    assert truth.find(rows[-1]) - truth.find(rows[0]) == len(rows) - 1
    codes = [code for code, _ in through_lua_box(SCRIPT, drivers[version].stimulations)]
    assert codes == [*range(LABEL_01, LABEL_01 + 3), ADDED_SAMPLES_BEGIN, *range(LABEL_01 + 3, LABEL_01 + 6)]


def test_version_3_dates_a_trigger_on_its_sample(rough_run):
    truth, times, drivers = rough_run
    driver = drivers["3.x"]
    in_time = {code: date for code, date in driver.stimulations if code <= 6 and code not in driver.overtaken}
    samples = {code: truth.find(driver.rows[round(date * driver.rate)]) for code, date in in_time.items()}
    assert samples == {code: truth.ready_by(times[code - 1]) for code in in_time} != {}
