"""`lsl-bridge view`: watch a stream live."""

import math

import click


@click.command()
@click.argument("name", required=False)
@click.option("--notch", type=float, metavar="HZ", help="Start with this mains notch switched on.")
@click.option("--band", type=(float, float), default=(1, 50), metavar="LOW HIGH", help="Start with this band. [1 50]")
def command(name: str | None, notch: float | None, band: tuple[float, float]) -> None:
    """Watch a stream live, and send markers.

    NAME is any LSL signal stream; without it, the first EEG stream. The window waits for the
    stream and follows it through restarts. Its filters change only what you see.
    """
    from lsl_bridge.viewer.application import on_interrupt, start_qt

    application = start_qt()

    from lsl_bridge.analysis.filters import check_frequencies
    from lsl_bridge.viewer.receiver import Receiver
    from lsl_bridge.viewer.window import ViewerWindow

    check_frequencies(math.inf, notch=notch, band=band)
    window = ViewerWindow(Receiver(name), notch=notch, band=band)
    with on_interrupt(application.quit):
        window.show()
        application.exec()
    window.close()
