"""Bytes in, runs of consecutive samples out. Nothing here does I/O or reads a clock."""

from lsl_bridge.decode.base import Decoder, Run
from lsl_bridge.profile import Profile

__all__ = ["Decoder", "Run", "make_decoder"]


def make_decoder(profile: Profile, *, aux: bool = False) -> Decoder:
    """Each format loads only the libraries that it needs."""
    if profile.layout.is_text:
        from lsl_bridge.decode.text import TextDecoder

        return TextDecoder(profile, aux=aux)
    from lsl_bridge.decode.binary import BinaryDecoder, EncodedLinesDecoder

    return (BinaryDecoder if profile.layout.format == "binary" else EncodedLinesDecoder)(profile, aux=aux)
