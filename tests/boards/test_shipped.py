"""What must hold for every shipped profile."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from lsl_bridge.profile import load_profile, shipped_profiles
from lsl_bridge.simulator import SimulatedTransport
from tests.boards.support import assert_true, stream
from tests.support.needs import PROJECT

NAMES = list(shipped_profiles())


@pytest.fixture(scope="module")
def streamed():
    """Several at once, since they mostly wait. The boards differ from nominal as real ones do."""

    def run(name):
        link = SimulatedTransport(name, ppm=-3100, timer_ppm=20)
        return stream(link, name), link

    with ThreadPoolExecutor(9) as pool:
        return {name: pool.submit(run, name) for name in NAMES}


@pytest.mark.parametrize("name", NAMES)
def test_it_streams_the_true_values_at_the_true_times(name, streamed):
    result, link = streamed[name].result()
    samples = assert_true(result, link.truth)
    assert result.timestamps == pytest.approx(link.truth.time(samples), abs=0.005)
    assert result.status.samples_lost == (None if name.startswith("ironbci") else 0)


def test_the_source_sim_is_the_same_board():
    twin = SimulatedTransport("cerelog")
    twin.simulation.start()
    offsets = stream("sim", "cerelog", 0.05).microvolts.mean(axis=0)
    assert offsets == pytest.approx(twin.truth.microvolts(range(250)).mean(axis=0), abs=200)


@pytest.mark.parametrize("name", NAMES)
def test_it_names_no_address_and_is_in_the_docs(name):
    profile = load_profile(name)
    assert profile.link.network.board is None
    assert not re.search(r"\d+(\.\d+){3}", shipped_profiles()[name].read_text())
    [row] = re.findall(rf"^\| `{name}` \|.*", (PROJECT / "docs" / "boards.md").read_text(), re.MULTILINE)
    _, channels, _, rate, loss, _ = (cell.strip() for cell in row.strip("|").split("|"))
    assert channels == str(profile.channels or "8 to 32")
    assert rate.split()[0] == str(profile.rate)
    assert loss.lower().startswith(profile.layout.loss_detection)
