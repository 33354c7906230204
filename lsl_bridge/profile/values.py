"""The kinds of value in a profile, accepted in the ways that people write them."""

import re
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, Field, GetPydanticSchema, PlainSerializer, WithJsonSchema

from lsl_bridge.yamlfile import WrittenInt, as_written

MAX_CHANNELS = 64
MAX_FRAME_BYTES = 65_536
_BLUETOOTH_BASE = "00001000800000805f9b34fb"
_TEXT_OR_NUMBER = WithJsonSchema({"type": ["string", "integer"]})

Item = TypeVar("Item")

ValueType = Literal[
    "u8", "i8",
    "u16be", "u16le", "i16be", "i16le",
    "u24be", "u24le", "i24be", "i24le",
    "u32be", "u32le", "i32be", "i32le",
    "u48be", "u48le", "u64be", "u64le",
    "f32be", "f32le", "f64be", "f64le",
]  # fmt: skip


def bits_of(value_type: str) -> int:
    return int(value_type[1:3])


def _refuse_ambiguous(value: Any) -> None:
    if isinstance(value, WrittenInt) and "x" not in value.text.lower() and abs(value) > 9:
        raise ValueError(
            f"{value.text} is ambiguous: YAML reads it as decimal, but bytes are usually hexadecimal. "
            f"Write 0x{value.text} if it is hexadecimal, or 0x{value:02X} if it is decimal."
        )


def parse_bytes(value: Any) -> bytes:
    """Read `0xA0`, `A0`, `a0 c0`, `A0C0` or a list of those."""
    if isinstance(value, bytes):
        return value
    if isinstance(value, list | tuple):
        return b"".join(map(parse_bytes, value))
    _refuse_ambiguous(value)
    text = f"{value:02x}" if type(value) is int else str(as_written(value))
    words = [word.lower().removeprefix("0x") for word in re.split(r"[\s,:]+", text) if word]
    if not all(re.fullmatch(r"[0-9a-f]|([0-9a-f]{2})+", word) for word in words):
        raise ValueError(f"{text!r:.60} is not bytes. Write pairs of hexadecimal digits, such as A0 or a0 c0.")
    return bytes.fromhex("".join(word.zfill(2) for word in words))


def _number(value: Any) -> Any:
    """Let a quoted or bare `C0` stand for 0xC0."""
    if isinstance(value, str) and re.fullmatch(r"(0[xX])?[0-9a-fA-F]{1,16}", value) and not value.isdigit():
        return int(value, 16)
    return value


def _hexadecimal(value: Any) -> Any:
    _refuse_ambiguous(value)
    return int(value, 16) if isinstance(value, str) and value.isdigit() else _number(value)


def _uuid(value: Any) -> str:
    digits = re.sub(r"[-{}\s]", "", str(as_written(value)).lower()).removeprefix("0x")
    if not re.fullmatch(r"[0-9a-f]{4}|[0-9a-f]{8}|[0-9a-f]{32}", digits):
        raise ValueError(f"{value!r:.60} is not a UUID. Write 4, 8 or 32 hexadecimal digits, such as ffe1.")
    if len(digits) < 32:
        digits = digits.zfill(8) + _BLUETOOTH_BASE
    return "-".join((digits[:8], digits[8:12], digits[12:16], digits[16:20], digits[20:]))


def _usb_id(value: Any) -> str:
    if not re.fullmatch(r"[0-9a-f]{4}:[0-9a-f]{4}", text := str(value).lower()):
        raise ValueError("Write the vendor and product ids in hexadecimal, such as 0403:6015.")
    return text


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _one_or_list_schema(schema: Any, handler: Any) -> Any:
    as_list = handler(schema)
    return {"anyOf": [as_list["items"], as_list]}


Bytes = Annotated[
    bytes,
    Field(max_length=256),
    BeforeValidator(parse_bytes),
    PlainSerializer(lambda value: value.hex(" "), return_type=str),
    WithJsonSchema({"type": ["string", "integer", "array"]}),
]
Number = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_number), _TEXT_OR_NUMBER]
Hexadecimal = Annotated[int, Field(ge=0, lt=2**32), BeforeValidator(_hexadecimal), _TEXT_OR_NUMBER]
Uuid = Annotated[str, BeforeValidator(_uuid), _TEXT_OR_NUMBER]
UsbId = Annotated[str, BeforeValidator(_usb_id)]
WireText = Annotated[str, Field(max_length=1000), BeforeValidator(as_written), _TEXT_OR_NUMBER]
Offset = Annotated[int, Field(ge=-MAX_FRAME_BYTES, le=MAX_FRAME_BYTES)]
Size = Annotated[int, Field(ge=1, le=MAX_FRAME_BYTES)]
OneOrMore = Annotated[
    tuple[Item, ...],
    Field(max_length=256),
    BeforeValidator(_as_list),
    GetPydanticSchema(get_pydantic_json_schema=_one_or_list_schema),
]
