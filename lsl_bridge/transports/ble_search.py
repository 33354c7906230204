"""Finds BLE devices, and picks the one that the user means."""

import asyncio
import contextlib
import errno
import os
import socket
import sys
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from bleak import BleakAdapter, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData

from lsl_bridge.errors import LinkError
from lsl_bridge.profile.links import BleLink
from lsl_bridge.text import printable
from lsl_bridge.transports.ble_errors import explain_scan_failure

SEARCH_SECONDS = 4.0
_RIVAL_SECONDS = 1.0  # after a first match, the time for any other to advertise as well
_SERVICE_SECONDS = 3.0  # for the system to start and end a scan
_GENERIC_SERVICES = ("1800", "1801")
_MAX_LISTED = 8


@dataclass(frozen=True, slots=True)
class Sighting:
    device: BLEDevice
    name: str
    """As the device gives it, so not safe to print."""
    services: frozenset[str]
    rssi: int | None
    """In dBm. None for a device that is connected to this computer, and so does not advertise."""

    @property
    def address(self) -> str:
        return self.device.address.upper()

    def fits(self, links: Iterable[BleLink]) -> bool:
        """By name where a profile has one, since many boards share a service."""
        return any(
            self.name.casefold().startswith(link.name.casefold()) if link.name else link.service in self.services
            for link in links
        )

    def __str__(self) -> str:
        return f"{printable(self.name)} ({self.address})" if self.name else self.address


class Claim:
    """Marks a board as one bridge's, until closed. BlueZ would let two programs share its connection."""

    def __init__(self, address: str) -> None:
        self.held_by_another = False
        self._lock: socket.socket | None = None
        if sys.platform == "linux":
            bus = zlib.crc32(os.fsencode(os.environ.get("DBUS_SYSTEM_BUS_ADDRESS", "")))
            self._lock = socket.socket(socket.AF_UNIX)
            try:
                self._lock.bind(f"\0lsl-bridge/{bus:x}/{address}")  # such a name ends with its process
            except OSError as error:
                self.held_by_another = error.errno == errno.EADDRINUSE

    def close(self) -> None:
        if self._lock:
            self._lock.close()


def is_claimed(address: str) -> bool:
    with contextlib.closing(Claim(address)) as claim:
        return claim.held_by_another


async def survey(
    seconds: float,
    links: Iterable[BleLink],
    is_wanted: Callable[[Sighting], bool] = lambda _: False,
    linger: float = 0,
) -> list[Sighting]:
    """All devices seen in `seconds`, or up to `linger` seconds after a wanted one. Raises `LinkError`."""
    seen: dict[str, Sighting] = {}
    found = asyncio.Event()

    def note(sighting: Sighting) -> None:
        seen[sighting.address] = sighting
        if not found.is_set() and is_wanted(sighting):
            found.set()

    def on_advertisement(device: BLEDevice, data: AdvertisementData) -> None:
        # The name and the services may come in separate packets.
        earlier = seen.get(device.address.upper())
        name = data.local_name or device.name or (earlier.name if earlier else "")
        services = frozenset(data.service_uuids).union(earlier.services if earlier else ())
        note(Sighting(device, name, services, data.rssi))

    try:
        async with asyncio.timeout(seconds + linger + _SERVICE_SECONDS):
            for sighting in await _still_connected(links):
                note(sighting)
            if linger or not found.is_set():
                async with BleakScanner(on_advertisement):
                    with contextlib.suppress(TimeoutError):
                        await asyncio.wait_for(found.wait(), seconds)
                        await asyncio.sleep(linger)
    except Exception as error:  # bleak passes on each system's own exceptions
        raise explain_scan_failure(error) from error
    return list(seen.values())


async def find_by_address(address: str, links: Sequence[BleLink]) -> Sighting:
    seen = await survey(SEARCH_SECONDS, links, lambda each: each.address == address)
    return _only([each for each in seen if each.address == address], f"with the address {address}")


async def find_by_name(name: str | None, links: Sequence[BleLink]) -> Sighting:
    """The one free board with this name, or without a name the one that fits `links`."""

    def is_meant(each: Sighting) -> bool:
        return each.name.strip().casefold() == name.casefold() if name else each.fits(links)

    def is_free_and_meant(each: Sighting) -> bool:
        return is_meant(each) and not is_claimed(each.address)

    meant = list(filter(is_meant, await survey(SEARCH_SECONDS, links, is_free_and_meant, _RIVAL_SECONDS)))
    free = list(filter(is_free_and_meant, meant))
    return _only(free or meant[:1], f"named {name}" if name else "that fits the profile")


def _only(matches: list[Sighting], wanted: str) -> Sighting:
    if not matches:
        raise LinkError(
            f"No Bluetooth board {wanted} was found.",
            "Switch it on, bring it closer, and disconnect it from any phone or other computer. "
            "`lsl-bridge scan --all` lists what is in range.",
        )
    if len(matches) > 1:
        matches.sort(key=lambda each: each.address)
        raise LinkError(
            f"There is more than one Bluetooth board {wanted}: {', '.join(map(str, matches[:_MAX_LISTED]))}.",
            f"Choose one by its address, such as ble:{matches[0].address}.",
        )
    return matches[0]


async def _still_connected(links: Iterable[BleLink]) -> list[Sighting]:
    """BlueZ keeps a connection after its program was killed, and then no scan shows the board."""
    connected = []
    if sys.platform == "linux":
        services = [*_GENERIC_SERVICES, *(link.service for link in links if link.service)]
        for device in await (await BleakAdapter.get()).get_connected_devices(services):
            offered = frozenset(device.details["props"].get("UUIDs", ()))
            connected.append(Sighting(device, device.name or "", offered, None))
    return connected
