"""`lsl-bridge mark`: send one marker to a running bridge."""

import time

import click

from lsl_bridge.text import printable


@click.command()
@click.argument("label", required=False)
@click.option("--name", metavar="NAME", help="The bridge's stream name. Needed if several are running.")
@click.option("--port", metavar="[HOST:]PORT", help="The bridge's --marker-port, instead of searching.")
@click.option("--undo", is_flag=True, help="Retract the last marker.")
def command(label: str | None, name: str | None, port: str | None, undo: bool) -> None:
    """Send a marker to a running bridge.

    LABEL is text, or a number from 1 to 32000. It is stamped when this command starts.
    """
    started = time.perf_counter()
    if undo == (label is not None):
        raise click.UsageError("Give either a LABEL or --undo.")
    if name is not None and port is not None:
        raise click.UsageError("Give either --name or --port.")

    from lsl_bridge.errors import BridgeError
    from lsl_bridge.lsl import lsl_clock
    from lsl_bridge.markers.client import MarkerClient
    from lsl_bridge.markers.labels import checked_label

    text = None if label is None else checked_label(label)
    with MarkerClient(name, address=port) as client:
        stamp = lsl_clock()() - (time.perf_counter() - started)
        marker = client.undo() if text is None else client.mark(text, stamp)
    if marker is None:
        raise BridgeError("There is no marker to undo.", "Only the last one can be undone, and only once.")
    action = "Undid" if undo else "Marked"
    click.echo(f"{action} {printable(marker.label)} (code {marker.code}) at {marker.time:.6f}")
