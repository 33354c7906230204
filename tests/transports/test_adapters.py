import pytest

from lsl_bridge.transports.adapters import Port, adapter_at, find_again


def port(device, serial_number, location, usb_id="0403:6015"):
    return Port(device, "", usb_id, serial_number, location)


@pytest.mark.parametrize(
    ("was", "now", "expected"),
    [
        (("A1B2C3", "1-1"), [("other", "Z9Y8X7", "1-1"), ("moved", "A1B2C3", "1-2")], "moved"),
        (("A1B2C3", "1-1"), [("other", "Z9Y8X7", "1-1")], None),
        (("A1B2C3", "1-1:1.1"), [("first", "A1B2C3", "1-2:1.0"), ("second", "A1B2C3", "1-2:1.1")], "second"),
        (("A1B2C3", "1-1"), [("clone", "A1B2C3", "1-2"), ("same socket", "A1B2C3", "1-1")], "same socket"),
        (("A1B2C3", "1-1"), [("clone", "A1B2C3", "1-2"), ("another", "A1B2C3", "1-3")], None),
        ((None, "1-1"), [("elsewhere", None, "1-2"), ("same socket", None, "1-1")], "same socket"),
        ((None, "1-1"), [("elsewhere", None, "1-2")], None),
        ((None, "1-1"), [("another kind", None, "1-1", "1a86:7523")], None),
    ],
)
def test_an_adapter_is_found_again_only_beyond_doubt(was, now, expected):
    found = find_again(port("before", *was), [port(*each) for each in now])
    assert (found and found.device) == expected


def test_clones_with_one_serial_number_get_distinct_identities():
    ports = [port("/dev/ttyUSB0", "A50285BI", "1-1"), port("/dev/ttyUSB1", "A50285BI", "1-2")]
    first, second = (adapter_at(each.device, ports) for each in ports)
    assert first.identity != second.identity
    assert find_again(second, ports).device == "/dev/ttyUSB1"
    assert find_again(second, ports[:1]) is None
