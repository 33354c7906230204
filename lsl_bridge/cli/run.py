"""`lsl-bridge run`."""

import contextlib
import gc
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lsl_bridge.cli.options import board_options, chosen_profile, split_list
from lsl_bridge.cli.signals import Interruption, catching_signals
from lsl_bridge.errors import BridgeError, UsageError

if TYPE_CHECKING:
    from lsl_bridge.bridge import Bridge
    from lsl_bridge.cli.messages import Messages

_PROFILE_SETTINGS = (
    "baud",
    "board",
    "mode",
    "input",
    "reference",
    "bias",
    "lead_off",
    "lead_off_current",
    "compress",
)
_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command("run")
@click.argument("source")
@board_options
@click.option("--name", help="Stream name.  [default: the profile's]")
@click.option(
    "--fill",
    type=click.Choice(["linear", "hold", "nan", "none"]),
    help="What stands in for lost samples.  [default: linear]",
)
@click.option("--duration", type=float, metavar="SECONDS", help="Stop by itself.")
@click.option("--wait", is_flag=True, help="Wait for a board that is not there yet.")
@click.option("--summary", type=_FILE, help="Write JSON counts here on exit.")
@click.option("--aux", is_flag=True, help="Publish the board's extra fields as NAME-aux.")
@click.option(
    "--max-delay",
    type=float,
    metavar="SECONDS",
    help="Longest wait for samples that are resent or out of order.",
)
@click.option("--marker-port", metavar="[HOST:]PORT", help="Take one marker a line, over UDP and TCP.")
@click.option("--codes", type=_FILE, help="YAML table of marker labels and their codes.")
@click.option("--record", type=_FILE, multiple=True, help="Save to .xdf, .bdf or .csv. Repeatable.")
@click.option(
    "--record-stream",
    "record_streams",
    metavar="NAME",
    multiple=True,
    help="Also save another program's marker stream. Repeatable.",
)
@click.option("--capture", type=_FILE, help="Save the raw bytes and their arrival times.")
@click.option("--overwrite", is_flag=True, help="Replace files that exist.")
@click.option("--notch", type=float, metavar="HZ", help="Remove mains in NAME-filtered: 50 or 60.")
@click.option("--band", type=(float, float), metavar="LOW HIGH", help="Pass band of NAME-filtered, such as 1 50.")
@click.option("--decimate", type=int, metavar="HZ", help="Lower the rate of NAME-filtered to this.")
@click.option("--view", is_flag=True, help="Open the viewer.")
@click.option("--speed", type=float, default=1.0, metavar="FACTOR", help="Replay a file faster; inf for no pauses.")
@click.option("--loop", is_flag=True, help="Replay a file over and over.")
@click.option("--mode", help="One of the board's modes, such as the Cyton's marker or digital.")
@click.option(
    "--input",
    callback=split_list,
    metavar="electrode|shorted|test[,...]",
    help="One input, or one for each channel.",
)
@click.option("--reference", type=click.Choice(["srb1", "srb2", "differential"]), help="How the reference is wired.")
@click.option("--bias", type=click.Choice(["off", "p", "n", "both"]), help="The inputs that feed the bias drive.")
@click.option("--lead-off", type=click.Choice(["off", "dc", "ac", "ac-slow"]), help="Lead-off excitation.")
@click.option("--lead-off-current", type=click.Choice(["6nA", "24nA", "6uA", "24uA"]), help="[default: 6nA]")
@click.option("--allow-microamps", is_flag=True, help="Allow microampere currents. Never on a person.")
@click.option(
    "--compress",
    type=click.Choice(["auto", "always", "never"]),
    help="Lossless compression.  [default: auto]",
)
def command(source: str, profile: str | None, summary: Path | None, view: bool, **options: Any) -> None:
    """Stream a board or a file to LSL.

    \b
    SOURCE is one of:
      sim                          the profile's board, simulated
      /dev/ttyUSB0, COM3           a serial port or pyserial URL
      ble, ble:NAME, ble:ADDRESS   Bluetooth Low Energy
      tcp://HOST:PORT              connect to the board
      listen://HOST:PORT           wait for the board to connect
      udp://HOST:PORT              take the board's datagrams
      FILE                         replay a capture or a recording
    """
    with catching_signals() as interruption:
        from lsl_bridge.bridge import Bridge
        from lsl_bridge.cli.messages import showing_messages
        from lsl_bridge.sources import names_file

        with showing_messages() as messages:
            if view:
                from lsl_bridge.viewer import require_qt

                require_qt()
            _check_summary(summary, [source, profile, options["codes"], options["capture"], *options["record"]])
            settings = {key: value for key in _PROFILE_SETTINGS if (value := options.pop(key)) is not None}
            if settings and not profile and source != "sim" and names_file(source):
                flag = min(settings).replace("_", "-")
                raise UsageError(
                    f"--{flag} sets up a board, but {source} is a file.", "Leave it out, or add --profile."
                )
            bridge = Bridge(source, chosen_profile(profile, **settings) if profile or settings else None, **options)
            interruption.is_armed = True
            bridge.begin()
            try:
                _attend(bridge, options, view, messages, interruption)
            finally:
                _finish(bridge, summary, messages)


def _attend(
    bridge: "Bridge", options: dict[str, Any], view: bool, messages: "Messages", interruption: Interruption
) -> None:
    from lsl_bridge.cli.keys import KeyMarkers
    from lsl_bridge.cli.panel import showing_status

    while not bridge.description and not bridge.wait(0.02):
        if interruption.count:
            return
    if not (description := bridge.description):
        return
    name, channels = description.name, len(description.channels)
    streams = {name: f"EEG, {channels} channels at {description.rate} Hz, microvolts"}
    streams |= {f"{name}-markers": "markers as text", f"{name}-codes": "markers as numbers"}
    if description.aux_channels:
        streams[f"{name}-aux"] = ", ".join(channel.label for channel in description.aux_channels)
    if any(options[key] is not None for key in ("notch", "band", "decimate")):
        streams[f"{name}-filtered"] = f"EEG, filtered, at {options['decimate'] or description.rate} Hz"
    with contextlib.suppress(OSError):
        click.echo("\n".join(f"{stream:<{len(name) + 9}}  {text}" for stream, text in streams.items()))
    if note := description.settings.get("loss_note"):
        messages.say(f"Note: {note}.")
    gc.freeze()  # a full collection would otherwise pause reading to walk the compiler's objects
    keys = KeyMarkers(bridge.mark, bridge.undo)
    with keys, showing_status(bridge.status, lambda: keys.prompt, messages), _viewer(name, options, view):
        while not interruption.count and not bridge.wait(0.2):
            pass
        bridge.request_stop()


@contextlib.contextmanager
def _viewer(name: str, options: dict[str, Any], is_wanted: bool) -> Iterator[None]:
    if not is_wanted:
        yield
        return
    arguments = ["--notch", str(options["notch"])] if options["notch"] else []
    arguments += ["--band", *map(str, options["band"])] if options["band"] else []
    viewer = subprocess.Popen(
        [sys.executable, "-m", "lsl_bridge", "view", *arguments, "--", name], stdin=subprocess.DEVNULL
    )
    try:
        yield
    finally:
        viewer.kill()  # it holds nothing that needs saving
        viewer.wait()


def _check_summary(summary: Path | None, other_files: list[str | Path | None]) -> None:
    if summary is None:
        return
    if any(path and os.path.realpath(path) == os.path.realpath(summary) for path in other_files):
        raise UsageError(f"{summary} is given twice.", "Give the summary a file of its own.")
    if not os.access(summary if summary.exists() else summary.parent, os.W_OK):
        raise UsageError(f"Cannot write {summary}.", "Choose a folder that exists and that you may write to.")


def _finish(bridge: "Bridge", summary: Path | None, messages: "Messages") -> None:
    from lsl_bridge.cli.panel import status_line

    try:
        bridge.stop()
    finally:
        status = bridge.status()
        if status.samples_received:
            messages.say(status_line(status))
        if summary:
            try:
                summary.write_text(json.dumps({"version": 1} | status.as_dict(), indent=2) + "\n", encoding="utf-8")
            except OSError as error:
                raise BridgeError(f"Cannot write {summary}: {error.strerror}.", "Free some space.") from None
    if status.output_errors:
        raise BridgeError("Some output is incomplete.", "\n".join(status.output_errors))
