"""Profiles, and the one loader of their TOML. docs/profiles.md describes the format."""

from __future__ import annotations

import hashlib
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Any, NamedTuple

from ...store.errors import UsageError
from .paths import Path, parse_paths

VALUE_FIELDS = ("title", "author", "year", "identifier", "source", "subject")
"""Short fields, whose values the `records` table holds."""

PROSE_FIELDS = ("abstract", "body", "cited")
"""Long fields, of which it holds only the regions."""

FIELDS = VALUE_FIELDS + PROSE_FIELDS

BLOCK_ROLES = (
    *("paragraph", "heading", "item", "row", "caption", "speaker", "line", "direction"),
    *("quote", "code", "note", "reference"),
)
"""The roles that are also the kinds of block."""

ROLES = (
    *BLOCK_ROLES,
    *("section", "cell", "label", "inline", "separate", "run", "join"),
    *("alternative", "hidden", "skip"),
)

NAME = re.compile(r"\w[\w.-]{0,99}")


class ProfileError(UsageError):
    """A profile that cannot be used. The message has its file, the line and the cause."""


class Selector(NamedTuple):
    """One way to a field's values: the nodes of `paths`, each read whole or by its `parts`."""

    paths: tuple[Path, ...]
    parts: tuple[tuple[Path, ...], ...] = ()
    join: str = " "
    split: re.Pattern[str] | None = None
    pattern: re.Pattern[str] | None = None


class Rule(NamedTuple):
    path: Path
    role: str


@dataclass(frozen=True, eq=False)
class Profile:
    """`record` and each field list their choices in order. `text` is the TOML itself."""

    name: str
    description: str
    text: str
    detect: tuple[Path, ...]
    record: tuple[tuple[Path, ...], ...]
    fields: Mapping[str, tuple[Selector, ...]]
    rules: tuple[Rule, ...]
    attributes: tuple[Path, ...]
    html: tuple[Path, ...]

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()[:16]

    @cached_property
    def rules_by_name(self) -> dict[str, list[Rule]]:
        """By the name in their last step, the most specific first."""
        found: dict[str, list[Rule]] = {}
        for rule in sorted(self.rules, key=lambda r: -sum(1 + len(s.tests) for s in r.path.steps)):
            found.setdefault(rule.path.steps[-1].name, []).append(rule)
        return found

    def with_role(self, *roles: str) -> tuple[Path, ...]:
        return tuple(rule.path for rule in self.rules if rule.role in roles)


PLAIN = Profile("", "", "", (), (), {}, (), (), ())
"""For text that no profile covers: only the reader's own guesses apply."""


def load_profile(text: str, file: str, default_name: str = "") -> Profile:
    """`file` is what error messages call it."""
    return _Loader(text, file).load(default_name)


class _Loader:
    def __init__(self, text: str, file: str) -> None:
        self._text, self._file = text, file
        self._namespaces: dict[str, str] = {}
        self._key = ""

    def load(self, default_name: str) -> Profile:
        data = self._parse()
        keys = "name", "description", "detect", "record", "namespaces", "fields", "text"
        self._check_keys(data, keys, "setting")
        name = self._string(data, "name", default_name)
        if not NAME.fullmatch(name):
            raise self._error("a name has only letters, digits, dots, hyphens and underscores")
        namespaces = self._table(data, "namespaces")
        self._namespaces = {prefix: self._string(namespaces, prefix) for prefix in namespaces}
        record = tuple(map(self._elements, self._listed(data, "record")))
        if not record:
            raise self._error('`record` must name the records\' elements, as in record = "book"')
        detect = tuple(map(self._elements, self._listed(data, "detect"))) or record
        fields, text = self._table(data, "fields"), self._table(data, "text")
        self._check_keys(fields, (*FIELDS, "language"), "field")
        self._check_keys(text, (*ROLES, "attributes", "html"), "role")
        return Profile(
            name=name,
            description=self._string(data, "description"),
            text=self._text,
            detect=tuple(path for paths in detect for path in paths),
            record=record,
            fields={f: tuple(map(self._selector, self._listed(fields, f))) for f in fields},
            rules=tuple(Rule(path, role) for role in ROLES for path in self._rules(text, role)),
            attributes=self._rules(text, "attributes"),
            html=self._rules(text, "html"),
        )

    def _parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self._text)
        except (ValueError, RecursionError) as error:
            cause, _, place = str(error).partition(" (at ")
            line = re.match(r"line (\d+)", place)
            number = line[1] if line else len(self._text.rstrip().split("\n"))
            raise ProfileError(f"{self._file}, line {number}: this is not TOML: {cause}") from None

    def _error(self, cause: str, value: str = "") -> ProfileError:
        """Points at `value` under the key that is being read, else at that key."""
        key = re.search(
            rf"""^[^#\n]*?(?<![\w/@"'-]){re.escape(self._key)}\s*[=\]]""", self._text, re.M
        )
        start = key.start() if key else 0
        at = max(start, self._text.find(value, start))
        return ProfileError(f"{self._file}, line {self._text.count(chr(10), 0, at) + 1}: {cause}")

    def _check_keys(self, table: dict[str, Any], known: Collection[str], what: str) -> None:
        for key in table:
            if key not in known:
                self._key = key
                near = get_close_matches(key, known, 1)
                advice = f"Did you mean `{near[0]}`?" if near else f"There are: {', '.join(known)}."
                if what == "setting" and key in FIELDS:
                    advice = "Fields stand under [fields]."
                raise self._error(f"there is no {what} `{key}`. {advice}")

    def _table(self, data: dict[str, Any], key: str) -> dict[str, Any]:
        self._key = key
        if not isinstance(table := data.get(key, {}), dict):
            raise self._error(f"`{key}` must be a table: [{key}]")
        return table

    def _string(self, data: dict[str, Any], key: str, default: str = "") -> str:
        self._key = key
        if not isinstance(value := data.get(key, default), str):
            raise self._error(f"`{key}` must be a string")
        return value

    def _listed(self, data: dict[str, Any], key: str) -> list[Any]:
        self._key = key
        value = data.get(key, [])
        return value if isinstance(value, list) else [value]

    def _paths(self, text: Any) -> tuple[Path, ...]:
        if not isinstance(text, str):
            raise self._error(f"`{self._key}` takes paths in quotes, and {text!r} is none")
        try:
            return parse_paths(text, self._namespaces)
        except ValueError as error:
            raise self._error(f"in the path {text!r}: {error}", text) from None

    def _elements(self, text: Any) -> tuple[Path, ...]:
        paths = self._paths(text)
        if any(p.steps[-1].is_attribute or p.steps[0].name in (".", "..") for p in paths):
            raise self._error(f"`{self._key}` names elements, and {text!r} does not", text)
        return paths

    def _selector(self, given: Any) -> Selector:
        if not isinstance(given, dict):
            return Selector(self._paths(given))
        self._check_keys(given, ("path", "parts", "join", "split", "pattern"), "option")
        if "path" not in given:
            raise self._error(f'`{self._key}` needs a path, as in {{ path = "author", … }}')
        listed = given.get("parts", [])
        parts = tuple(map(self._paths, listed if isinstance(listed, list) else [listed]))
        if any(path.leaves_record for part in parts for path in part):
            raise self._error("parts lie inside the field's element, so none starts with / or ..")
        if not isinstance(join := given.get("join", " "), str):
            raise self._error("`join` must be a string")
        split, pattern = (self._regex(given.get(key)) for key in ("split", "pattern"))
        return Selector(self._paths(given["path"]), parts, join, split, pattern)

    def _regex(self, text: Any) -> re.Pattern[str] | None:
        try:
            return None if text is None else re.compile(text)
        except (re.error, TypeError, OverflowError, RecursionError) as error:
            raise self._error(f"{text!r} is not a regular expression: {error}", str(text)) from None

    def _rules(self, table: dict[str, Any], role: str) -> tuple[Path, ...]:
        found = []
        for text in self._listed(table, role):
            for path in self._paths(text):
                if path.rooted or any(s.deep or s.name in (".", "..") for s in path.steps):
                    cause = "under [text] a path is a name, or a few such as sec/title"
                    raise self._error(f"{cause}; {text!r} is not", text)
                if role != "html" and path.steps[-1].is_attribute != (role == "attributes"):
                    wanted = "attributes, such as row/@text" if role == "attributes" else "elements"
                    raise self._error(f"`{role}` names {wanted}; {text!r} does not", text)
                # The reader sees a fragment, whose prefixes may be declared outside it.
                found.append(Path(tuple(step._replace(namespace=None) for step in path.steps)))
        return tuple(found)
