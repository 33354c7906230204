"""`lsl-bridge cue`: run a simple experiment."""

import contextlib
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from lsl_bridge.cues.plan import Plan


@click.command()
@click.argument("file")
@click.option("--name", metavar="NAME", help="The bridge's stream name. Needed if several are running.")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), metavar="N", help="Shuffle with this seed.")
@click.option("--windowed", is_flag=True, help="Do not fill the screen.")
@click.option("--plan", "only_plan", is_flag=True, help="List the cues in order, and present nothing.")
def command(file: str, name: str | None, seed: int | None, windowed: bool, only_plan: bool) -> None:
    """Present timed cues, and mark their onsets.

    FILE is a YAML file, or the example `eyes-open-closed`. A bridge must be running. Esc stops.
    """
    from lsl_bridge.cues.plan import load_plan

    plan = load_plan(file, seed)
    if not only_plan:
        _run(plan, name, windowed)
        return
    click.echo(f"Seed {plan.seed}", err=True)
    for cue in plan.cues:
        length = f"{cue.seconds:.3f} s" if cue.seconds else f"until {cue.ends_on}"
        click.echo(f"{length:>13}  {cue.marker}")


def _run(plan: "Plan", name: str | None, windowed: bool) -> None:
    from lsl_bridge.viewer.application import on_interrupt, start_qt

    start_qt()

    from PySide6.QtCore import QTimer

    from lsl_bridge.cli.messages import showing_messages
    from lsl_bridge.cues.report import AlphaMeter
    from lsl_bridge.cues.session import Session
    from lsl_bridge.markers.client import MarkerClient
    from lsl_bridge.viewer.receiver import Receiver

    with contextlib.ExitStack() as stack:
        stack.enter_context(showing_messages())
        client = stack.enter_context(MarkerClient(name))
        meter, timer = None, QTimer(interval=500)
        if plan.alpha:
            meter = AlphaMeter(plan.alpha, stack.enter_context(contextlib.closing(Receiver(name))))
            timer.timeout.connect(meter.listen)
            timer.start()
            stack.callback(timer.stop)
        session = Session(plan, client, _print_rating)
        click.echo(f"Presenting {len(plan.cues)} cues with seed {plan.seed}. Esc stops.", err=True)
        with on_interrupt(session.stop):
            finished = session.run(full_screen=not windowed)
        if not finished:
            click.echo(f"Stopped after {len(session.onsets) - 1} of {len(plan.cues)} cues.", err=True)
        elif meter:
            click.echo(meter.report(session.onsets))


def _print_rating(marker: str, answer: int | None) -> None:
    click.echo(f"{marker}: {'no answer' if answer is None else answer}")
