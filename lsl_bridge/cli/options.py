"""Options that several commands share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from lsl_bridge.profile import Profile

Command = TypeVar("Command", bound=Callable[..., Any])


def split_list(ctx: click.Context, parameter: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else [item.strip() for item in text.split(",")]


def parse_gains(ctx: click.Context, parameter: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(item) for item in text.split(",")]
    except ValueError:
        raise click.BadParameter("Give one number, or one for each channel, such as 24 or 24,24,12.") from None


def board_options(command: Command) -> Command:
    """--profile, and the settings that any live board may need."""
    options = (
        click.option("--profile", metavar="NAME|FILE", help="The kind of board.  [default: ref16-ble]"),
        click.option("--rate", type=int, metavar="HZ", help="Sample rate."),
        click.option("--gain", callback=parse_gains, metavar="G[,G...]", help="One gain, or one for each channel."),
        click.option("--labels", callback=split_list, metavar="A,B,...", help="Channel labels."),
        click.option("--baud", type=int, help="Serial speed."),
        click.option("--board", metavar="HOST", help="The board's address, where the bridge must speak first."),
    )
    for option in reversed(options):
        command = option(command)
    return command


def chosen_profile(name: str | None, **settings: Any) -> "Profile":
    from lsl_bridge.profile import DEFAULT_PROFILE, load_profile

    return load_profile(name or DEFAULT_PROFILE).override(**settings)
