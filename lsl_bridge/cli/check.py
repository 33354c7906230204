"""`lsl-bridge check`: test a board and its electrodes."""

import json
from typing import Any

import click

from lsl_bridge.cli.options import board_options, chosen_profile
from lsl_bridge.cli.signals import catching_signals
from lsl_bridge.errors import BridgeError, Stopped


def _sine(ctx: click.Context, parameter: click.Parameter, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        hertz, volts = map(float, text.split(":"))
    except ValueError:
        raise click.BadParameter("Give the frequency and the peak in volts, such as 10:1.5.") from None
    return hertz, volts


@click.command("check")
@click.argument("source")
@board_options
@click.option("--duration", type=float, default=10, show_default=True, metavar="SECONDS", help="To watch the link.")
@click.option("--max-impedance", type=float, default=50, show_default=True, metavar="KILOHMS", help="More fails.")
@click.option("--bench", is_flag=True, help="Nobody wears the electrodes, so do not judge them.")
@click.option(
    "--common-mode",
    callback=_sine,
    metavar="HZ:VOLTS",
    help="Measure the rejection of a sine of this peak, which you apply to all inputs. Never on a person.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the table.")
def command(
    source: str,
    profile: str | None,
    duration: float,
    max_impedance: float,
    bench: bool,
    common_mode: tuple[float, float] | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Check a board, its electrodes and its link.

    Measures gain, noise, impedance, mains pickup, clock error, loss and delay, as far as the board allows, and then
    restores its settings. SOURCE is as for `run`. The exit status is 1 if a check failed or did not finish.
    """
    with catching_signals() as interruption:
        from lsl_bridge.checks.procedure import Options, check_board, check_file
        from lsl_bridge.checks.table import as_text
        from lsl_bridge.cli.messages import showing_messages
        from lsl_bridge.sources import names_file

        options = Options(duration, max_impedance, bench, common_mode)
        interruption.is_armed = True
        with showing_messages():
            try:
                if source != "sim" and names_file(source):
                    overrides = {key: settings[key] for key in ("rate", "gain", "labels")}
                    report = check_file(source, profile, options, lambda: interruption.count > 0, **overrides)
                else:
                    board = chosen_profile(profile, **settings)
                    report = check_board(source, board, options, lambda: interruption.count > 0)
            except Stopped:
                raise BridgeError("The check was stopped, so there is no verdict.") from None
    click.echo(json.dumps(report.as_dict(), indent=2) if as_json else as_text(report))
    click.get_current_context().exit(int(report.verdict == "failed"))
