"""Which elements in mixed content part words, as the documents' profiles tell."""

from __future__ import annotations

from functools import cached_property

from ...store.positions import DOCUMENT_PATH, Kind
from ..engine.session import Session
from ..model.nodes import LabelPath
from ..records.paths import Path
from ..records.profile import PLAIN, Profile
from ..records.profile_set import ProfileSet
from .nodes import PathCodes
from .outline import Outline
from .texts import Inside

_INLINE_ROLES = ("inline", "run", "join")


class Roles:
    """Goes by label paths alone, so that no node is looked at: rules with tests do not count."""

    def __init__(self, session: Session, codes: PathCodes) -> None:
        self._snapshot, self._codes, self._summary = session.snapshot, codes, codes.summary

    def inside(self, outline: Outline) -> Inside:
        inline: list[LabelPath] = []
        parting: list[LabelPath] = []
        unknown: list[LabelPath] = []
        for path in outline.descendants(Kind.ELEMENT):
            role = self._role(path)
            (unknown if role is None else inline if role in _INLINE_ROLES else parting).append(path)
        return Inside(
            *map(self._codes.of, (outline.descendants(Kind.TEXT), inline, parting, unknown))
        )

    def _role(self, path: LabelPath) -> str | None:
        rules = self._profiles.get(self._root(path), PLAIN).rules_by_name
        for rule in rules.get(path.name, []) + rules.get("*", []):
            if not any(step.tests for step in rule.path.steps) and self._ends_in(path, rule.path):
                return rule.role
        return None

    @cached_property
    def _profiles(self) -> dict[int, Profile]:
        """By the label path of the root element."""
        found: dict[int, Profile] = {}
        for profile in (e.profile for e in ProfileSet.of_snapshot(self._snapshot).entries.values()):
            for sign in profile.detect:
                for path in self._summary.filed.get((Kind.ELEMENT, sign.steps[-1].name), ()):
                    if self._ends_in(path, sign):
                        found.setdefault(self._root(path), profile)
        return found

    def _root(self, path: LabelPath) -> int:
        while path.parent != DOCUMENT_PATH:
            path = self._summary[path.parent]
        return path.id

    def _ends_in(self, path: LabelPath, steps: Path) -> bool:
        for step in reversed(steps.steps):
            is_named = step.name in ("*", path.name) and step.namespace in (None, path.namespace)
            if path.id == DOCUMENT_PATH or not is_named:
                return False
            if step.deep:
                break
            path = self._summary[path.parent]
        return True
