"""Shared by the benchmarks that watch real processes."""

import contextlib
import json
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pylsl

from tests.support.live import PATIENCE, running


def cpu_seconds(process):
    """Of all its threads."""
    return sum(psutil.Process(process.pid).cpu_times()[:2])


def megabytes(process):
    return psutil.Process(process.pid).memory_info().rss / 1e6


@contextlib.contextmanager
def script(text, *arguments):
    with subprocess.Popen([sys.executable, "-c", text, *map(str, arguments)], stdin=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def bridge(source, name, *options):
    """The real command. Afterwards `summary` holds its counts."""
    with tempfile.TemporaryDirectory() as folder:
        summary = Path(folder) / "summary.json"
        arguments = ("run", source, "--name", name, "--summary", summary, *options)
        with (Path(folder) / "messages").open("w+") as messages, running(*arguments, stderr=messages) as process:
            yield (run := SimpleNamespace(pid=process.pid, stdout=process.stdout))
            process.send_signal(signal.SIGINT)
            status = process.wait(PATIENCE)
            messages.seek(0)
            assert status == 0, messages.read()
        run.summary = json.loads(summary.read_text())


def open_inlet(name, **options):
    (found,) = pylsl.resolve_byprop("name", name, timeout=PATIENCE)
    inlet = pylsl.StreamInlet(found, recover=False, **options)
    inlet.info(PATIENCE)
    inlet.open_stream(PATIENCE)
    return inlet


class Drain:
    """Empties an inlet cheaply, and keeps count."""

    def __init__(self, name):
        self.inlet = open_inlet(name)
        self.samples, self.newest, self.longest_step = 0, None, 0.0
        self._buffer = np.empty((4096, self.inlet.channel_count), np.float32)

    def pull(self):
        while len(stamps := self.inlet.pull_chunk(0.0, len(self._buffer), self._buffer)[1]):
            self.longest_step = max(self.longest_step, np.diff(stamps, prepend=self.newest or stamps[0]).max())
            self.samples, self.newest = self.samples + len(stamps), stamps[-1]


def drain_for(seconds, *drains):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        time.sleep(0.05)
        for drain in drains:
            drain.pull()
