"""The `link` section of a profile: how to find and open the board."""

from typing import Annotated

from pydantic import Field

from lsl_bridge.profile.values import OneOrMore, UsbId, Uuid
from lsl_bridge.yamlfile import Section, Text

Port = Annotated[int, Field(ge=1, le=65535)]
Baud = Annotated[int, Field(ge=50, le=20_000_000)]


class SerialLink(Section):
    baud: Baud = 115200
    limits_throughput: bool = Field(True, description="False for native USB, which ignores the baud rate.")
    usb_ids: OneOrMore[UsbId] = Field((), description="Adapters that `scan` suggests, as VID:PID.")
    dtr: bool | None = Field(None, description="Level to hold; some boards reset on it.")
    rts: bool | None = None


class BleLink(Section):
    name: Text | None = Field(None, description="How the advertised name starts.")
    service: Uuid | None = Field(None, description="Left out, the characteristics are sought in all services.")
    notify: Uuid
    write: Uuid | None = None


class NetworkLink(Section):
    port: Port | None = Field(None, description="The data port, for addresses that give none.")
    control_port: Port | None = Field(None, description="The board's port for UDP or HTTP commands.")
    board: Text | None = Field(None, description="The board's address, where the bridge must speak first.")


class Link(Section):
    serial: SerialLink = SerialLink()
    ble: OneOrMore[BleLink] = Field((), description="Radio modules that the board may have; the first match wins.")
    network: NetworkLink = NetworkLink()
    silence: Annotated[float, Field(ge=0.1, le=3600)] = Field(
        2.3, description="Seconds without a sample after which the bridge reconnects."
    )
