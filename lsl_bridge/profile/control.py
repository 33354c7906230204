"""The `control` section of a profile: what to say to a board, and what it should answer."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from lsl_bridge.profile.links import Baud
from lsl_bridge.profile.values import Bytes, OneOrMore, WireText, parse_bytes
from lsl_bridge.yamlfile import Invalid, Section, Text, WrittenInt

PLACEHOLDER = re.compile(r"\{([a-z_]+)(?::(u8|u16be|u16le|u32be|u32le))?\}")
"""`{gain}` in text, or `{gain:u8}` among bytes. Other braces, as in JSON, stay as they are."""

Setting = Literal["rate", "gain", "input", "lead_off", "test_signal", "mode", "channel", "link"]
VARIABLES = (
    "rate",
    "gain",
    "input",
    "lead_off",
    "test_signal",
    "mode",
    "channel",
    "link",
    "host",
    "port",
    "unix_time",
)

Seconds = Annotated[float, Field(ge=0, le=60)]


def _byte_template(value: Any) -> str:
    if not isinstance(value, str):
        return parse_bytes(value).hex(" ")
    parse_bytes(PLACEHOLDER.sub(" ", value))
    return value


def _setting_value(value: Any) -> Any:
    return str(int(value)) if isinstance(value, WrittenInt | int) else value


SettingValue = Annotated[str, BeforeValidator(_setting_value, json_schema_input_type=str | int)]


class Step(Section):
    """Its parts happen in this order: send, await the reply, wait, change baud rate."""

    send: WireText | None = Field(None, description="Text, or with `http` the request's body.")
    send_bytes: Annotated[str, BeforeValidator(_byte_template, json_schema_input_type=str | int | list[Any])] | None = (
        None
    )
    http: Annotated[str, Field(pattern=r"^(GET|POST|PUT|DELETE) /[!-~]{0,200}$")] | None = Field(
        None, description="Method and path, such as `GET /stream/start`."
    )
    expect: WireText | None = Field(None, description="Text that ends the reply.")
    expect_bytes: Bytes | None = None
    timeout: Seconds = Field(1, description="Seconds to wait for the reply.")
    optional: bool = Field(False, description="Carry on if no reply comes.")
    require: dict[WireText, Text] = Field({}, description="Text that the reply must hold, and what to say if not.")
    wait: Seconds = 0
    baud: Baud | None = None
    each_channel: bool = Field(False, description="Repeat for each channel, with its own `{gain}` and `{input}`.")
    only: dict[Setting, OneOrMore[SettingValue]] = Field({}, description="Run only if all these settings match.")
    unless: dict[Setting, OneOrMore[SettingValue]] = Field({}, description="Skip if all these settings match.")
    if_seen: WireText | None = Field(None, description="Run only if an earlier reply held this text.")
    unless_seen: WireText | None = Field(None, description="Skip if an earlier reply held this text.")

    @property
    def placeholders(self) -> set[str]:
        return {
            match[1] for text in (self.send, self.send_bytes, self.http) for match in PLACEHOLDER.finditer(text or "")
        }

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.send is not None and self.send_bytes is not None:
            raise Invalid("send_bytes", "Give `send` or `send_bytes`, not both. Use two steps.")
        if not any((self.send, self.send_bytes, self.http, self.expect, self.expect_bytes, self.wait, self.baud)):
            raise Invalid("send", "This step does nothing. Add `send`, `expect`, `wait` or `baud`; quote a lone ~.")
        if unknown := self.placeholders - set(VARIABLES):
            raise Invalid("send", f"{{{min(unknown)}}} is not known. Use one of: {', '.join(VARIABLES)}.")
        if "channel" in self.placeholders and not self.each_channel:
            raise Invalid("send", "{channel} needs `each_channel: true`. Add it.")
        return self


Steps = Annotated[tuple[Step, ...], Field(max_length=100)]


class KeepAlive(Section):
    every: Annotated[float, Field(ge=0.05, le=3600)] = Field(description="Seconds.")
    send: WireText = ""
    send_bytes: Bytes = b""


class IdleCheck(Section):
    """Tells a board that has stopped from a link that is only losing its data."""

    send: WireText = Field("", description="A harmless command, sent each second of a silence.")
    expect: OneOrMore[Annotated[WireText, Field(min_length=1)]] = Field(
        description="Text that only an idle board says."
    )


class Control(Section):
    start: Steps = Field((), description="Run on every connection. Data is decoded from the last step on.")
    stop: Steps = ()
    keep_alive: KeepAlive | None = None
    idle_check: IdleCheck | None = None
    codes: dict[Setting, dict[SettingValue, WireText]] = Field(
        {}, description="What a placeholder becomes for each value; without a table, the value itself."
    )
    failures: dict[WireText, Text] = Field({}, description="Text that shows a failure in any reply, and its remedy.")
    restarts_counter: bool = Field(False, description="Whether the counter surely begins again at each start.")

    def uses(self, setting: str) -> bool:
        """Whether the dialogue tells the board this setting."""
        return any(setting in (*step.placeholders, *step.only, *step.unless) for step in self.start)
