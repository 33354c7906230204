"""BrainFlow, a client that we did not write, reads our simulated boards."""

import json
import subprocess
import sys

import numpy as np
import pytest

from lsl_bridge.simulator.server import Server
from tests.boards.support import decode, side_by_side
from tests.support.live import PATIENCE

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")

# In a process of its own, because BrainFlow's threads cannot be interrupted.
CLIENT = """
import json, sys, time
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

board_id, options = BoardIds[sys.argv[1]], BrainFlowInputParams()
options.serial_port = sys.argv[2]
BoardShim.disable_board_logger()
board = BoardShim(board_id, options)
board.prepare_session()
board.start_stream()
while board.get_board_data_count() < 60:
    time.sleep(0.02)
board.stop_stream()
print(json.dumps(board.get_board_data()[BoardShim.get_eeg_channels(board_id)].T[:60].tolist()))
board.release_session()
"""


def test_brainflow_gets_the_values_that_we_get():
    boards = {"cyton-daisy": "CYTON_DAISY_BOARD", "cyton": "CYTON_BOARD", "freeeeg32": "FREEEEG32_BOARD"}
    side_by_side(compare, boards.items())


def compare(profile, board_id):
    server, sent = Server("pty", profile), []
    send = server.port.send
    server.port.send = lambda data: (sent.append(data), send(data))
    with server:
        command = [sys.executable, "-c", CLIENT, board_id, server.source]
        theirs = np.array(json.loads(subprocess.check_output(command, timeout=PATIENCE)))[-40:]
    ours = decode(profile, b"".join(sent)).microvolts
    first = server.truth.find(theirs[0])
    np.testing.assert_allclose(theirs, server.truth.microvolts(range(first, first + 40)), rtol=2e-7)
    first = np.abs(ours - theirs[0]).sum(axis=1).argmin()  # the board sent noise while the baud rate was being set
    np.testing.assert_allclose(theirs, ours[first : first + 40], rtol=2e-7)
