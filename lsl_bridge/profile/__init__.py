"""Boards as data: the YAML schema and its loader."""

from lsl_bridge.profile.board import Profile
from lsl_bridge.profile.loader import (
    DEFAULT_PROFILE,
    find_profile,
    json_schema,
    load_profile,
    shipped_profiles,
)

__all__ = ["DEFAULT_PROFILE", "Profile", "find_profile", "json_schema", "load_profile", "shipped_profiles"]
