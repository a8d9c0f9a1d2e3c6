"""Checks the options of a crawl, which Python may give as the command line would."""

from __future__ import annotations

import math
import re
from typing import Any

from ..store.errors import UsageError

_NUMBERS: dict[str, tuple[type, float]] = {
    "depth": (int, 0),
    "max_pages": (int, 1),
    "delay": (float, 0),
    "max_size": (int, 1),
    "max_inflation": (int, 1),
    "timeout": (float, 0.001),
}
"""Each option's type and least value."""

_SIZE = re.compile(r"(\d+(?:\.\d+)?) ?([KMGT]?)(?:I?B)?")


def checked_options(**options: Any) -> dict[str, Any]:
    """The options as a Plan holds them. Raises UsageError for one that makes no sense."""
    if isinstance(options["max_size"], str):
        options["max_size"] = _bytes(options["max_size"])
    for name, (kind, least) in _NUMBERS.items():
        if options[name] is not None:
            options[name] = _number(name, options[name], kind, least)
    for name in ("allow", "deny"):
        options[name] = (options[name],) if isinstance(options[name], str) else tuple(options[name])
        if not all(options[name]):
            raise UsageError("--allow and --deny take a pattern that is not empty")
    if (options["oai_prefix"] or options["oai_set"]) and not options["oai"]:
        raise UsageError("--oai-prefix and --oai-set need --oai")
    for name in ("collection", "user_agent", "oai_prefix", "oai_set"):
        check_line(_flag(name), options[name] or None if "oai" in name else options[name])
    return {name: value for name, value in options.items() if value is not None}


def check_line(option: str, text: str | None) -> None:
    if text is not None and not (text.strip() and text.isprintable()):
        raise UsageError(f"{option} takes one line of text")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _bytes(text: str) -> int:
    if not (match := _SIZE.fullmatch(text.strip().upper())):
        raise UsageError(f"--max-size takes a size such as 500MB or 20GB, not {text!r}")
    return int(float(match[1]) * 1024 ** " KMGT".index(match[2] or " "))


def _number(name: str, value: Any, kind: type, least: float) -> Any:
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise UsageError(f"{_flag(name)} takes a number, not {value!r}") from None
    if not least <= number < math.inf:
        raise UsageError(f"{_flag(name)} must be {least} or more, not {value}")
    return kind(number)
