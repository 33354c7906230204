import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsl_bridge.checks import amplifier, electrodes
from lsl_bridge.checks.take import Collector
from lsl_bridge.description import describe_board
from lsl_bridge.profile import load_profile
from lsl_bridge.status import Status
from lsl_bridge.stream import Block

CYTON = load_profile("cyton").override(lead_off="ac")


@pytest.mark.filterwarnings("error")
@given(
    rate=st.sampled_from([5, 101, 125, 512, 16000]),
    count=st.integers(100, 700),
    longest_step=st.sampled_from([1, 3, 100_000]),
    seed=st.integers(0, 99),
)
def test_any_samples_give_a_verdict_and_finite_figures(rate, count, longest_step, seed):
    random, profile = np.random.default_rng(seed), CYTON.override(rate=rate, rates=[rate])
    values = random.normal(size=(count, 8)) * [0, 1e-30, 1, 1e5, 1e37, 1, 0, 0]
    values[::7, 5], values[-1, 6], values[:, 7] = random.choice([np.nan, np.inf]), 1, np.arange(count)
    collector = Collector(np.inf, clock=None)
    collector.open(describe_board(profile, name=None, identity="", fill="none", aux=False, settings={}))
    collector.write(Block(0, np.zeros((1, 8), np.float32), np.array([-1.0])))
    for row, sample in zip(random.integers(1, longest_step + 1, count).cumsum(), values, strict=True):
        collector.write(Block(int(row), sample[None].astype(np.float32), np.array([row / rate])))
    take = collector.take(Status())
    judged = [
        amplifier.judge_test_signal(take, profile),
        amplifier.judge_noise(take, profile),
        amplifier.judge_common_mode(take, 0.48 * rate, 1),
        electrodes.judge_contact(take),
        *([electrodes.judge_impedance(take, profile, 50), electrodes.judge_mains(take)] if rate > 100 else []),
    ]
    for results in judged:
        assert results[0].verdict == "failed"
        json.dumps([result.as_dict() for result in results], allow_nan=False)
    assert {result.verdict for result in judged[0]} == {"failed"}
