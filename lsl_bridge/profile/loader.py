"""Finds profiles, and resolves `extends`."""

import difflib
import os
from pathlib import Path
from typing import Any

from lsl_bridge.errors import ProfileError
from lsl_bridge.profile.board import Profile
from lsl_bridge.yamlfile import Document, read_document, validate

DEFAULT_PROFILE = "ref16-ble"
MAX_EXTENDS = 8

_PACKAGE = Path(__file__).resolve().parents[1]
_IN_WHEEL = _PACKAGE / "shipped_profiles"
_SHIPPED = _IN_WHEEL if _IN_WHEEL.is_dir() else _PACKAGE.parent / "profiles"


def shipped_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.yaml"), key=lambda path: path.stem)}


def find_profile(name: str | Path, folder: Path = Path()) -> Path:
    """The file of a shipped profile's name, or else of a path relative to `folder`."""
    shipped = shipped_profiles()
    if isinstance(name, str) and name.lower() in shipped:
        return shipped[name.lower()]
    if os.path.isfile(path := folder / os.path.expanduser(name)):
        return path
    if path.suffix.lower() in (".yaml", ".yml") or Path(name).name != str(name):
        raise ProfileError(f"There is no profile file {path}.", "Check the path.")
    close = difflib.get_close_matches(str(name).lower(), shipped, n=1)
    hint = f"Did you mean {close[0]}? " if close else ""
    raise ProfileError(f"There is no profile named {name}.", f"{hint}`lsl-bridge profiles` lists them all.")


def load_profile(name: str | Path | Profile = DEFAULT_PROFILE) -> Profile:
    """Load a shipped profile by name, or a YAML file by path. Raises `ProfileError`."""
    if isinstance(name, Profile):
        return name
    path = find_profile(name)
    return validate(_read_with_parents(path, MAX_EXTENDS), Profile, ProfileError)


def json_schema() -> dict[str, Any]:
    """A JSON Schema for editors. It requires few keys, since a profile may inherit the rest."""
    schema = Profile.model_json_schema()
    properties = schema["properties"]
    properties["extends"] = {"type": "string", "description": "A shipped profile's name, or a file."}
    properties["types"]["anyOf"].append({"type": "object", "additionalProperties": {"type": "string"}})
    for section in schema["$defs"].values():
        section.pop("required", None)
    schema["required"] = []
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _read_with_parents(path: Path, levels_left: int) -> Document:
    document = read_document(path, ProfileError)
    own = {"name": path.stem[:64]} | document.data
    parent_name = own.pop("extends", None)
    if parent_name is None:
        return Document(own, document.places)
    place = f"{document.place_of(('extends',))}: extends"
    if not isinstance(parent_name, str):
        raise ProfileError(f"{place}: Give one profile's name or path.")
    if not levels_left:
        raise ProfileError(f"{place}: Profiles extend each other over {MAX_EXTENDS} deep.", "Look for a circle.")
    try:
        parent_path = find_profile(parent_name, path.parent)
    except ProfileError as error:
        raise ProfileError(f"{place}: {error.cause}", error.remedy) from None
    parent = _read_with_parents(parent_path, levels_left - 1)
    return Document(_merge(parent.data, own), parent.places | document.places)


def _merge(parent: dict[str, Any], child: dict[str, Any]) -> dict[str, Any]:
    """Mappings merge key by key; anything else replaces what was there."""
    merged = dict(parent)
    for key, value in child.items():
        both_mappings = isinstance(value, dict) and isinstance(parent.get(key), dict)
        merged[key] = _merge(parent[key], value) if both_mappings else value
    return merged
