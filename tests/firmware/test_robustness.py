import subprocess

import pytest

from tests.firmware import wire


@pytest.mark.parametrize("seed", [1, 2])
def test_random_input_under_address_and_undefined_behaviour_sanitizers(build, seed):
    ran = subprocess.run([build("fuzz/ref16-wifi"), str(seed), "8000"], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")
    seen = {line.rpartition(" ")[0] for line in ran.stdout.splitlines()}
    kinds = [wire.DATA, wire.PACKED, wire.HEALTH, wire.GONE, wire.ACK, wire.DESCRIPTOR, wire.PONG]
    assert {f"type {kind:02X}" for kind in kinds} <= seen
    assert {f"result {result}" for result in range(8)} - seen <= {f"result {wire.UNSUPPORTED}"}
