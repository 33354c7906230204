"""`lsl-bridge doctor`: check this computer."""

import click

from lsl_bridge.text import printable

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}
_VERDICT_WIDTH, _SUBJECT_WIDTH = 9, 14


@click.command()
def command() -> None:
    """Check liblsl, stream discovery, serial ports and Bluetooth.

    The exit status is 1 if a check failed. A warning matters only if you use that link.
    """
    from lsl_bridge.doctor import diagnose

    failed = False
    for finding in diagnose():
        verdict = click.style(finding.verdict.ljust(_VERDICT_WIDTH), fg=_COLOURS[finding.verdict])
        click.echo(f"{verdict}{finding.subject:{_SUBJECT_WIDTH}}{printable(finding.text)}")
        if finding.remedy:
            click.echo(" " * (_VERDICT_WIDTH + _SUBJECT_WIDTH) + printable(finding.remedy))
        failed |= finding.verdict == "failed"
    click.get_current_context().exit(int(failed))
