"""The profiles that come with xmlseek: the TOML files in this folder."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from ..profile import Profile, load_profile

_FOLDER = Path(__file__).parent


def shipped_texts() -> dict[str, str]:
    return {file.stem: file.read_text("utf-8") for file in sorted(_FOLDER.glob("*.toml"))}


@cache
def shipped_profile(name: str) -> Profile:
    return load_profile((_FOLDER / f"{name}.toml").read_text("utf-8"), f"{name}.toml", name)
