import contextlib
import importlib.util
import os
import subprocess
import sys

import pytest

from tests.firmware.bench import Bench
from tests.support import needs


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Make one target of the firmware's Makefile, and return its path."""
    make = needs.tool("make")
    needs.tool("cc")
    folders = {}

    def build(target, options=""):
        if target.endswith((".elf", ".hex")) and not importlib.util.find_spec("ziglang"):
            needs.missing("ziglang is not installed")
        if options not in folders:
            folders[options] = tmp_path_factory.mktemp("firmware")
        product = folders[options] / target
        variables = [
            f"BUILD={folders[options]}",
            f"PYTHON={sys.executable}",
            f"OPTIONS={options}",
            "CFLAGS=-O0",
        ]
        command = [
            make,
            "-s",
            "-f",
            "Makefile",
            "-f",
            "../tests/firmware/programs.mk",
            *variables,
            str(product),
        ]
        if not product.exists():
            made = subprocess.run(command, cwd=needs.PROJECT / "firmware_ref", capture_output=True, text=True)
            assert made.returncode == 0, made.stderr
        return product

    return build


@pytest.fixture
def bench(build, tmp_path):
    """Power on a board in simulated time. The model must have no complaint by the end of the test."""
    benches = []

    def power_on(board, **settings):
        benches.append(Bench(board, build(f"bench/{board}.so"), tmp_path / f"{len(benches)}.so", **settings))
        return benches[-1]

    yield power_on
    assert [each.violation for each in benches if each.violation] == []


@pytest.fixture
def spawn():
    """Start a program that ends with the test."""
    with contextlib.ExitStack() as stack:

        def spawn(*command):
            pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            process = stack.enter_context(subprocess.Popen(list(map(os.fspath, command)), text=True, **pipes))
            stack.callback(process.kill)
            return process

        yield spawn
