"""The ARM ports in QEMU, and the Linux port on a stand-in for the kernel, each streaming to the bridge."""

import socket
import subprocess
import sys

import numpy as np
import pytest

from lsl_bridge.profile import load_profile
from tests.firmware.live import bridged, match_pattern, source_of
from tests.support import needs

STACK_BYTES = 1280  # at the start of RAM
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's headers")


@pytest.mark.parametrize(
    ("board", "machine", "gain"), [("ref8-nrf51", "microbit", 24), ("ref16-wifi", "stm32vldiscovery", 12)]
)
def test_an_image_streams_from_qemu(build, spawn, tmp_path, board, machine, gain):
    with socket.create_server(("127.0.0.1", 0)) as server:
        source = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        qemu = spawn(
            *(needs.tool("qemu-system-arm"), "-M", machine, "-kernel", build(f"qemu/{board}.elf")),
            *("-display", "none", "-monitor", "stdio", "-serial", "chardev:uart"),
            *("-chardev", f"socket,id=uart,fd={server.fileno()},server=on,wait=off,nodelay=on"),
            pass_fds=[server.fileno()],
        )
    profile = load_profile(board).override(compress="always", silence=30)
    with bridged(source, profile, wait=True) as (bridge, listener):
        microvolts, _ = listener.wait_for(300)
        status = bridge.status()
    match_pattern(microvolts, gain)
    assert (status.samples_lost, status.bad_frames) == (0, 0) and status.link_delay_ms is not None

    qemu.communicate(f'memsave 0x20000000 {STACK_BYTES} "{tmp_path / "stack"}"\nquit\n', timeout=60)
    used = len((tmp_path / "stack").read_bytes().lstrip(b"\0"))
    print(f"{board} used {used} bytes of stack")
    assert 200 < used < 0.75 * STACK_BYTES


@linux_only
def test_the_linux_port_turns_lost_and_late_edges_into_gaps_and_never_into_wrong_values(build, spawn):
    devices = ["--spi", "/dev/null", "--gpio", "/dev/null"]
    program = spawn(build("fake-kernel/ref32-wifi"), "--listen", "127.0.0.1:0", *devices)
    profile = load_profile("ref32-wifi").override(rate=250, silence=30)
    with bridged(source_of(program), profile, fill="nan", wait=True) as (_, listener):
        microvolts, _ = listener.wait_for(400)
    counters, lost = match_pattern(microvolts, 24), np.isnan(microvolts[:, 0])
    assert lost[np.isin(counters % 50, (10, 20))].all() and not lost.all()
    program.terminate()
    assert program.wait(60) == 0, program.stderr.read()


@linux_only
def test_the_linux_port_names_a_device_that_it_cannot_use(build, tmp_path):
    command = [build("linux/ref8-wifi-8k"), "--listen", "127.0.0.1:0", "--spi", tmp_path / "spidev"]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.returncode == 1 and f"Cannot use {tmp_path / 'spidev'} (check --spi" in ran.stderr
