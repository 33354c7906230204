"""Inputs and tools that a test needs. A missing one skips the test, or fails it under CI."""

import os
import shutil
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("LSL_BRIDGE_TEST_DATA", PROJECT.parent / "shared" / "data"))


def missing(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def data_file(name):
    if not (DATA / name).is_file():
        missing(f"the real recording {name} is not in {DATA}; set LSL_BRIDGE_TEST_DATA to its folder")
    return DATA / name


def tool(name):
    return shutil.which(name) or missing(f"{name} is not installed")
