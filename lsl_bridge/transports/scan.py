"""Lists the serial ports and BLE devices that may be boards, with the profiles that fit each."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass

from lsl_bridge.profile import Profile
from lsl_bridge.transports.adapters import list_ports


@dataclass(frozen=True, slots=True)
class Candidate:
    source: str
    """What `run` takes."""
    details: str
    """Partly the device's own words, so not safe to print."""
    profiles: tuple[str, ...]
    """The keys of the profiles that fit. No board is asked, so they are suggestions."""
    likely: bool


def serial_candidates(profiles: Mapping[str, Profile]) -> list[Candidate]:
    """No port is opened, since that resets some boards."""
    return [
        Candidate(
            source=port.device,
            details=_join(port.description, port.usb_id and f"USB {port.usb_id}", port.serial_number),
            profiles=tuple(key for key, each in profiles.items() if port.usb_id in each.link.serial.usb_ids),
            likely=port.usb_id is not None,
        )
        for port in list_ports()
    ]


def ble_candidates(profiles: Mapping[str, Profile], seconds: float) -> list[Candidate]:
    """The strongest signal comes first. Raises `LinkError` if Bluetooth cannot be used."""
    from lsl_bridge.transports.ble_search import is_claimed, survey

    links = [link for profile in profiles.values() for link in profile.link.ble]
    candidates = []
    for seen in sorted(asyncio.run(survey(seconds, links)), key=lambda seen: -(seen.rssi or 0)):
        fitting = tuple(key for key, each in profiles.items() if seen.fits(each.link.ble))
        signal = "connected to this computer" if seen.rssi is None else f"{seen.rssi} dBm"
        details = _join(seen.name, "in use by a bridge" if is_claimed(seen.address) else signal)
        candidates.append(Candidate(f"ble:{seen.address}", details, fitting, likely=bool(fitting)))
    return candidates


def _join(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))
