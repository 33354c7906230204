"""The result of one check."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Finding:
    verdict: Literal["ok", "warning", "failed"]
    subject: str
    text: str
    remedy: str = ""
