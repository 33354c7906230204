"""Print the power in each EEG band, once a second, until Ctrl-C or the end of a file.

Usage: python band_power.py [SOURCE [PROFILE]]
"""

import contextlib
import sys

import numpy as np

from lsl_bridge import Bridge, BridgeError
from lsl_bridge.analysis.spectra import BANDS, power_spectrum

WINDOW_SECONDS = 2


def band_powers(blocks, rate):
    """Yield the time and each band's µV², averaged over the channels, for every second of signal."""
    window, next_row, due = [], None, 0
    for block in blocks:
        if block.first_row != next_row:  # this loop fell behind, or a gap was left unfilled
            window, due = [], block.first_row + WINDOW_SECONDS * rate
        window.append(block.microvolts)
        next_row = block.first_row + len(block.microvolts)
        if next_row >= due:
            window, due = [np.concatenate(window)[-WINDOW_SECONDS * rate :]], next_row + rate
            spectrum = power_spectrum(window[0], rate)
            yield next_row / rate, [spectrum.band_power(*edges).mean() for edges in BANDS.values()]


def main(source="sim", profile=None):
    with Bridge(source, profile) as bridge:
        print("seconds", *(f"{band:>9}" for band in BANDS), flush=True)
        for seconds, powers in band_powers(bridge.blocks(), bridge.description.rate):
            print(f"{seconds:7.1f}", *(f"{power:9.1f}" for power in powers), flush=True)


if __name__ == "__main__":
    try:
        with contextlib.suppress(KeyboardInterrupt):
            main(*sys.argv[1:3])
    except BridgeError as error:
        sys.exit(str(error))
