"""The viewer's frame rate on 32 channels at 4 kHz, fed over LSL by a bridge in another process.

The peer is what pyqtgraph does unaided: a curve for each channel with its own peak downsampling.
Both draw the same ten seconds at the same size, in software, with no screen.
"""

import json
import statistics
import time

import numpy as np

from tests.support.loopback import confine

SECONDS = 10
REPEATS = 20


def _run_for(seconds):
    from PySide6.QtCore import QEventLoop, QTimer

    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def _live_frames(window):
    """The times of the frames that showed new samples."""
    from PySide6.QtCore import QEvent, QObject

    frames = {}

    class Counter(QObject):
        def eventFilter(self, watched, event):
            if event.type() == QEvent.Type.Paint:
                frames.setdefault(window.live.history.rows_seen, time.perf_counter())
            return False

    window.traces.installEventFilter(counter := Counter())
    _run_for(SECONDS)
    window.traces.removeEventFilter(counter)
    return list(frames), list(frames.values())


def _cpu_milliseconds(draw):
    costs = []
    for _ in range(REPEATS):
        started = time.thread_time()
        draw()
        costs.append(1000 * (time.thread_time() - started))
    return statistics.median(costs)


def _peer_milliseconds(values, size):
    import pyqtgraph as pg

    plot = pg.PlotWidget()
    plot.resize(size)
    plot.setRange(xRange=(0, len(values)), yRange=(-100, 100 * values.shape[1]), padding=0)
    curves = [plot.plot(autoDownsample=True, downsampleMethod="peak") for _ in values.T]
    plot.show()
    _run_for(0.1)

    def draw():
        for index, curve in enumerate(curves):
            curve.setData(values[:, index] + 100 * index)
        plot.viewport().repaint()

    cost = _cpu_milliseconds(draw)
    plot.close()
    return cost


def measure():
    confine()
    from lsl_bridge.viewer.application import start_qt
    from tests.support.live import running, unique_name, wait_until

    start_qt()
    from lsl_bridge.viewer.receiver import Receiver
    from lsl_bridge.viewer.window import ViewerWindow

    name = unique_name()
    with running("run", "sim", "--profile", "ref32-wifi", "--name", name):
        window = ViewerWindow(Receiver(name), notch=50, band=(1, 50))
        window.show()
        wait_until(lambda: _run_for(0.5) or (window.live and len(window.live.history) > 40_000), "samples", 120)
        started, cpu_started = time.perf_counter(), time.process_time()
        rows, times = _live_frames(window)
        cpu_share = (time.process_time() - cpu_started) / (time.perf_counter() - started)
        window.timer.stop()
    history = window.live.history
    ours = _cpu_milliseconds(window.traces.repaint)
    peer = _peer_milliseconds(history.filtered(10), window.traces.size())
    window.close()
    return {
        "channels": history.raw().shape[1],
        "samples_shown_per_second": round((rows[-1] - rows[0]) / (times[-1] - times[0])),
        "window_pixels": [window.width(), window.height()],
        "frames_per_second": round((len(times) - 1) / (times[-1] - times[0]), 1),
        "target_frames_per_second": 30,
        "frame_interval_99th_percentile_ms": round(1000 * float(np.percentile(np.diff(times), 99)), 1),
        "share_of_one_core": round(cpu_share, 2),
        "drawing_traces_cpu_ms": round(ours, 1),
        "plain_pyqtgraph_cpu_ms": round(peer, 1),
        "times_faster_than_plain_pyqtgraph": round(peer / ours, 2),
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
