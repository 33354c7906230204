"""What a SOURCE may look like."""

import pytest

from lsl_bridge.errors import UsageError


@pytest.mark.parametrize(
    ("source", "description"),
    [
        ("COM3", "COM3 at 921600 baud"),
        (r"\\.\COM12", r"\\.\COM12 at 921600 baud"),
        (" /dev/serial/by-path/pci-0:1:1.0\r\n", "/dev/serial/by-path/pci-0:1:1.0 at 921600 baud"),
        ("TCP://localhost:99/", "tcp://localhost:99"),
        ("tcp://127.0.0.2", "tcp://127.0.0.2:8080"),
        ("tcp://[::1]:99", "tcp://[::1]:99"),
        ("socket://127.0.0.1:99", "tcp://127.0.0.1:99"),
        ("listen://", "listen://127.0.0.1:8080"),
        ("udp://:99", "udp://127.0.0.1:99"),
    ],
)
def test_forms(link, source, description):
    assert link(source, "ref16-wifi").description == description


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "is not a source"),
        ("x" * 2000, "is not a source"),
        ("COM\x1b3", "is not a source"),
        ("http://127.0.0.1", "not a kind of source"),
        ("c0:11:22:33:44:aa", "Write ble:c0:11"),
        ("127.0.0.1:8080", "Put tcp:// before it"),
        ("ble:", "which Bluetooth board"),
        ("tcp:127.0.0.1:80", "Write tcp://HOST:PORT"),
        ("tcp://::1:80", "in brackets"),
        ("tcp://127.0.0.1", "gives no port"),
        ("tcp://127.0.0.1:0", "no port 0"),
        ("udp://127.0.0.1:65536", "no port 65536"),
        ("udp://127.0.0.256:1", "not an IP address"),
        # The system would take these for 0.0.0.0, which is every interface.
        ("listen://0:8080", "number as its host"),
        ("listen://0.0:8080", "not an IP address"),
        ("listen://8080", "write listen://:8080"),
    ],
    ids=lambda value: value[:24],
)
def test_mistakes(link, source, message):
    with pytest.raises(UsageError, match=message):
        link(source)
