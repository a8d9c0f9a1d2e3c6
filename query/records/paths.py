"""The paths of profiles: `datafield[@tag="245"]/subfield[@code="a"] | ../meta/booktitle`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..model.names import NCNAME

_NAME = rf"(?:{NCNAME}:)?{NCNAME}"
_STEP = re.compile(rf"\s*(//|/|)\s*(\.\.|\.|@?(?:\*|{_NAME}))")
_TEST = re.compile(
    rf"""\s*\[\s*(?P<not>not\s*\(\s*)?(?P<name>@?{_NAME})\s*"""
    r"""(?:(?P<sign>!?=)\s*(?P<value>"[^"]*"|'[^']*')\s*)?(?(not)\)\s*)\]"""
)
_XML = {"xml": "http://www.w3.org/XML/1998/namespace"}


class Test(NamedTuple):
    """`[@type="doi"]`, `[not(@lang)]` or `[surname]`. `differs` is for `!=`."""

    name: str
    is_attribute: bool
    value: str | None = None
    differs: bool = False
    negated: bool = False


class Step(NamedTuple):
    """`name` is a local name, `*`, `.` or `..`. `deep` is for a step after `//`."""

    name: str
    is_attribute: bool = False
    deep: bool = False
    namespace: str | None = None
    tests: tuple[Test, ...] = ()


class Path(NamedTuple):
    """`rooted` paths begin at the document, with `/`."""

    steps: tuple[Step, ...]
    rooted: bool = False

    @property
    def leaves_record(self) -> bool:
        return self.rooted or self.steps[0].name == ".."


def parse_paths(text: str, namespaces: Mapping[str, str]) -> tuple[Path, ...]:
    """The paths between the bars of `text`. A ValueError says what is wrong."""
    paths, steps, rooted, at = [], list[Step](), False, 0
    while True:
        found = _STEP.match(text, at)
        if not found or (steps and not found[1]):
            raise ValueError(_unexpected(text, at))
        rooted = rooted or (not steps and bool(found[1]))
        tests, at = _tests(text, found.end())
        steps.append(_step(found[2], found[1] == "//", tests, namespaces))
        rest = text[at:].lstrip()
        if not rest or rest[0] == "|":
            paths.append(_checked(Path(tuple(steps), rooted)))
            if not rest:
                return tuple(paths)
            steps, rooted, at = [], False, len(text) - len(rest) + 1


def _unexpected(text: str, at: int) -> str:
    rest = text[at:].strip()
    if rest.startswith("["):
        return f'{rest!r} is not a test such as [@type="doi"], [not(@lang)] or [surname]'
    return f"expected a name at {rest!r}" if rest.strip("/") else "a name is missing at the end"


def _tests(text: str, at: int) -> tuple[tuple[Test, ...], int]:
    tests = []
    while found := _TEST.match(text, at):
        is_attribute, value = found["name"].startswith("@"), found["value"] and found["value"][1:-1]
        if value is not None and not is_attribute:
            raise ValueError(f"only attributes can be compared, unlike in {found[0].strip()}")
        name = found["name"].lstrip("@").rpartition(":")[2]
        tests.append(Test(name, is_attribute, value, found["sign"] == "!=", bool(found["not"])))
        at = found.end()
    return tuple(tests), at


def _step(written: str, deep: bool, tests: tuple[Test, ...], namespaces: Mapping[str, str]) -> Step:
    prefix, _, name = written.lstrip("@").rpartition(":")
    namespace = {**_XML, **namespaces}.get(prefix)
    if prefix and namespace is None:
        raise ValueError(f"the prefix {prefix!r} is not declared under [namespaces]")
    return Step(name, written.startswith("@"), deep, namespace if prefix else None, tests)


def _checked(path: Path) -> Path:
    steps = path.steps
    if any(step.is_attribute for step in steps[:-1]) or (
        steps[-1].is_attribute and steps[-1].tests
    ):
        raise ValueError("nothing can follow an attribute")
    for place, step in enumerate(steps):
        is_leading = not (path.rooted or step.deep) and all(s.name == ".." for s in steps[:place])
        if step.name in (".", "..") and not is_leading:
            raise ValueError(f"{step.name!r} can stand only at the start of a path")
    return path
