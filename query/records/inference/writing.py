"""Writes a profile as TOML for a person to correct."""

from __future__ import annotations

import json

from ..profile import FIELDS
from .choices import Choice, Fields

_WIDTH = 100


def profile_text(
    name: str,
    root: str,
    namespace: str,
    detect: list[str],
    record: list[str],
    fields: Fields,
    roles: dict[str, list[str]],
) -> str:
    lines = [
        "# xmlseek inferred this profile from the first documents of its kind. To correct it, save",
        "# it as a file, edit it, and run `xmlseek profiles add FILE`.",
        _entry("name", [_string(name)]),
        _entry("description", [_string(f"Inferred for documents whose root is <{root}>")]),
        "# A document follows this profile if it has one of these.",
        _entry("detect", [_string(path) for path in detect]),
        "# The elements that `find` gives as results.",
        _entry("record", [_string(" | ".join(record))]),
    ]
    if namespace:
        lines += ["", "[namespaces]", _entry("root", [_string(namespace)])]
    lines += [
        "",
        "# Paths start at the record. Of several titles, authors, years or sources the first",
    ]
    lines += ["# that a record has counts.", "[fields]"]
    for field in FIELDS:
        if field in fields:
            lines.append(_entry(field, [_selector(choice) for choice in fields[field]]))
        elif field == "body":
            lines.append("# With no `body`, all other text is the body.")
        else:
            lines.append(f"# No `{field}` was found.")
    if roles:
        lines += ["", "# How the text reads.", "[text]"]
        lines += [_entry(role, [_string(path) for path in paths]) for role, paths in roles.items()]
    return "\n".join(lines) + "\n"


def _entry(key: str, values: list[str]) -> str:
    if len(values) == 1:
        return f"{key} = {values[0]}"
    line = f"{key} = [{', '.join(values)}]"
    return (
        line
        if len(line) <= _WIDTH
        else "\n".join([f"{key} = [", *(f"  {v}," for v in values), "]"])
    )


def _selector(choice: Choice) -> str:
    options = [f"parts = [{', '.join(map(_string, choice.parts))}]"] if choice.parts else []
    patterns = {"split": choice.split, "pattern": choice.pattern}
    options += [f"{key} = {_string(value)}" for key, value in patterns.items() if value]
    path = _string(choice.path)
    return f"{{ path = {path}, {', '.join(options)} }}" if options else path


def _string(text: str) -> str:
    if ('"' in text or "\\" in text) and "'" not in text and text.isprintable():
        return f"'{text}'"
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
