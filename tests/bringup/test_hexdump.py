"""Hex dumps as real tools, and people, write them."""

import shlex
import subprocess

import pytest

from lsl_bridge.bringup.hexdump import as_text, read_hex_dump
from lsl_bridge.errors import UsageError
from tests.bringup.home_made import frame
from tests.support.needs import tool

# Repeated lines, which tools fold; characters that look like hex; and a last line that is short and odd.
DATA = b"".join(map(frame, range(4))) + bytes(70) + b"ab cd ef 01 23 45 67 89 ab cd ef 01 23 ab"
ROWS = [(at, DATA[at : at + 16]) for at in range(0, len(DATA), 16)]


def characters(row):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in row)


@pytest.mark.parametrize(
    "command",
    ["xxd", "xxd -p", "xxd -u -g1 -c21", "xxd -i", "xxd -a", "hexdump -C", "hexdump", "od -t x1", "od -Ax -t x1 -v"],
)
def test_tools(command):
    program, *arguments = shlex.split(command)
    dump = subprocess.run([tool(program), *arguments], input=DATA, capture_output=True, check=True).stdout
    assert read_hex_dump(as_text(dump)) == DATA


FORMS = {
    "spaced": DATA.hex(" ").upper(),
    "one long word": DATA.hex(),
    "colons": DATA.hex(":"),
    "escapes": "".join(f"\\x{byte:02x}" for byte in DATA),
    "C array": "uint8_t data[] = {\n" + "\n".join(f"{', '.join(map(hex, row))}," for _, row in ROWS) + "\n};",
    "Arduino": "\n".join(f"12:00:01.{at:03} -> {' '.join(f'{byte:X}' for byte in row)}" for at, row in ROWS),
    "nRF Connect": "\n".join(f'A 12:00:01.000 "(0x) {row.hex("-").upper()}" received' for _, row in ROWS),
    "Wireshark": "\n".join(f"{at:04x}   {row.hex(' '):<47}   {characters(row)}" for at, row in ROWS),
    "Format-Hex": "\n           Path: C:\\board.bin\n\n           00 01 02 03 04 05 06 07 08 09 0A 0B 0C 0D 0E 0F\n\n"
    + "\n".join(f"{at:08X}   {row.hex(' ').upper():<47}  {characters(row)}" for at, row in ROWS),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_as_people_save_them(form):
    for encoding, ending in (("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")):
        assert read_hex_dump(as_text((FORMS[form] + "\n\n").replace("\n", ending).encode(encoding))) == DATA


@pytest.mark.parametrize("text", ["12,34,56\n78,90,12\n", "160 1 255 17\n", '{"C":200,"D":"AAEC"}\n' * 3, "READY\n"])
def test_other_text_is_no_dump(text):
    assert read_hex_dump(text) is None


def test_raw_bytes_are_no_text():
    assert as_text(DATA) is None and as_text(b"\xa0\x00\x13\x00" + DATA) is None


@pytest.mark.parametrize(
    ("form", "damage"),
    [
        ("Wireshark", lambda lines: lines[:3] + lines[4:]),
        ("Wireshark", lambda lines: [*lines[:2], lines[2].replace(" ", " zz ", 5), *lines[3:]]),
        ("Arduino", lambda lines: [*lines[:3], "Brownout detected", *lines[3:]]),
    ],
)
def test_a_break_in_a_dump_is_named(form, damage):
    with pytest.raises(UsageError, match="Line 4 "):
        read_hex_dump("\n".join(damage(FORMS[form].split("\n"))))
