"""Checks that liblsl loads, and that a stream can be published, found and read."""

import os
import uuid
from collections import Counter
from collections.abc import Iterator
from typing import Any

from lsl_bridge.doctor.finding import Finding
from lsl_bridge.doctor.lsl_settings import check_settings
from lsl_bridge.errors import BridgeError
from lsl_bridge.lsl import config_file, load_pylsl

_ANSWER_SECONDS = 3.0
_SURVEY_SECONDS = 2.0  # several rounds of queries, since a burst of answers can overflow liblsl's socket
_FIREWALL = "Let Python through the firewall: UDP port 16571, and TCP and UDP ports 16572 to 16603."


def check_streams() -> Iterator[Finding]:
    settings = list(_check_config_file())
    yield from settings
    try:
        pylsl = load_pylsl()
    except BridgeError as error:
        yield Finding("failed", "liblsl", error.cause, error.remedy)
        return
    major, minor = divmod(pylsl.library_version(), 100)
    yield Finding("ok", "liblsl", f"Version {major}.{minor}, with pylsl {pylsl.__version__}.")
    if any(finding.verdict == "failed" for finding in settings):
        # liblsl would broadcast, which may be just what the file was meant to prevent.
        yield Finding("warning", "Discovery", "Not tried until the settings are mended.")
        return
    yield _check_round_trip(pylsl)
    yield _list_other_streams(pylsl)


def _check_config_file() -> Iterator[Finding]:
    named = os.environ.get("LSLAPICFG")
    if named and not os.path.isfile(named):
        yield Finding("failed", "LSL settings", f"LSLAPICFG names {named}, which is no file.", "Correct it.")
    elif path := config_file():
        yield from check_settings(path)
    elif os.path.isfile("lsl_api.cfg.txt"):
        yield Finding("warning", "LSL settings", "lsl_api.cfg.txt is not read.", "Rename it to lsl_api.cfg.")
    else:
        yield Finding("ok", "LSL settings", "There is no lsl_api.cfg, so the defaults hold.")


def _check_round_trip(pylsl: Any) -> Finding:
    name = f"lsl-bridge-doctor-{uuid.uuid4().hex[:8]}"
    try:  # int8, so that OpenViBE does not offer it
        outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Test", 1, 0, "int8", name))
    except RuntimeError:
        return Finding(
            "failed",
            "Discovery",
            "A test stream cannot be published.",
            "Close some LSL programs, or raise PortRange under [ports] in lsl_api.cfg.",
        )
    found = pylsl.resolve_byprop("name", name, timeout=_ANSWER_SECONDS)
    if not found:
        remedy = f"{_FIREWALL} Disconnect any VPN, or add 127.0.0.1 to KnownPeers in lsl_api.cfg."
        return Finding("failed", "Discovery", "A test stream on this computer was not found.", remedy)
    if not _delivers(outlet, pylsl.StreamInlet(found[0], recover=False)):
        return Finding("failed", "Discovery", "A test stream was found, but cannot be read.", _FIREWALL)
    return Finding("ok", "Discovery", "A test stream on this computer was found and read.")


def _delivers(outlet: Any, inlet: Any) -> bool:
    """The inlet ends with this call, before the outlet, or liblsl would log a broken stream."""
    try:
        inlet.open_stream(_ANSWER_SECONDS)
        outlet.push_sample([1])
        return bool(inlet.pull_sample(_ANSWER_SECONDS)[0])
    except RuntimeError:  # pylsl's errors for a timeout and for a lost stream
        return False


def _list_other_streams(pylsl: Any) -> Finding:
    """Only a stream from another computer shows that the network lets LSL through."""
    hosts = Counter(stream.hostname() for stream in pylsl.resolve_streams(_SURVEY_SECONDS))
    listed = ", ".join(f"{count} on {host}" for host, count in sorted(hosts.items()))
    return Finding("ok", "Other streams", f"{listed}." if hosts else "None can be seen from here.")
