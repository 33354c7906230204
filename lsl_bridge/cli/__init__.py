"""The `lsl-bridge` command. Each subcommand is a module here that defines `command`."""

import io
import sys
from importlib import import_module
from typing import Any

import click

from lsl_bridge import __version__
from lsl_bridge.errors import BridgeError
from lsl_bridge.text import printable

_COMMANDS = ("run", "scan", "doctor", "check", "view", "mark", "cue", "convert", "profiles", "simulate")


class _Commands(click.Group):
    """Imports a command only when it is needed, and turns our errors into messages."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BridgeError as error:
            click.echo("\n".join(map(printable, f"Error: {error}".split("\n"))), err=True)
            ctx.exit(error.exit_status)
        except KeyboardInterrupt:
            ctx.exit(0)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="lsl-bridge")
def main() -> None:
    """Stream an EEG board to Lab Streaming Layer.

    Try it without hardware: lsl-bridge run sim
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows pipe's code page lacks most characters
        sys.stdout.reconfigure(errors="backslashreplace")
