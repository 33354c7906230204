"""Media files, and a private sound server whose output can be recorded."""

import contextlib
import os
import subprocess
import tempfile
import wave

import numpy as np

from tests.support.live import wait_until
from tests.support.needs import tool

SOUND_RATE = 48_000


def write_tone(path, hertz, seconds):
    samples = 12_000 * np.sin(2 * np.pi * hertz * np.arange(round(seconds * SOUND_RATE)) / SOUND_RATE)
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, SOUND_RATE, 0, "NONE", ""))
        file.writeframes(samples.astype("<i2").tobytes())


def write_video(path, greys):
    """Uncompressed YUV4MPEG2, 10 frames a second."""
    frames = [b"FRAME\n" + bytes([grey]) * 64 * 48 + b"\x80" * 32 * 48 for grey in greys]
    path.write_bytes(b"YUV4MPEG2 W64 H48 F10:1 Ip A1:1 C420jpeg\n" + b"".join(frames))


@contextlib.contextmanager
def sound_server():
    """Yields the environment of its clients, and a stream of the 16-bit samples that they play."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        client = {"PULSE_SERVER": f"unix:{folder}/socket", "PULSE_COOKIE": f"{folder}/cookie"}
        private = os.environ | client | dict.fromkeys(("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"), folder)

        def start(program, *arguments):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "bufsize": 0}
            process = stack.enter_context(subprocess.Popen([tool(program), *arguments], env=private, **pipes))
            stack.callback(process.kill)
            return process

        start(
            "pulseaudio",
            *("-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm", "--realtime=no"),
            f"--load=module-null-sink rate={SOUND_RATE} channels=1 norewinds=1",
            f"--load=module-native-protocol-unix socket={folder}/socket auth-anonymous=1",
        )
        wait_until(lambda: os.path.exists(f"{folder}/socket"), "the sound server")
        layout = ("--format=s16le", "--channels=1", f"--rate={SOUND_RATE}")
        heard = start("parec", "--device=null.monitor", "--latency-msec=5", *layout).stdout
        assert heard.read(2), "the sound server cannot be recorded"
        yield client | {"QT_AUDIO_BACKEND": "pulseaudio"}, heard
