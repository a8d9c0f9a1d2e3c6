"""Brings a draft into line with the archive, for some URLs or for all."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ..store.history import Problem, read_versions
from ..store.positions import SEGMENT_SHIFT
from .draft import Draft
from .versions import Archived, read_archived


@dataclass(frozen=True)
class Changes:
    """`indexed` counts new versions, and `removed` the documents that are gone."""

    indexed: int = 0
    removed: int = 0
    size: int = 0
    problems: Sequence[Problem] = ()


def apply_changes(
    draft: Draft, files: Sequence[str], urls: Collection[str] | None, strict: bool
) -> Changes:
    """Compare what the catalogue `files` say of `urls` with the index, and mend the difference.

    Comparing whole histories makes the outcome independent of how they arrived: in one run or in
    many, out of order, or twice.
    """
    archived = read_archived(draft.store, files, urls)
    indexed = read_versions(draft.store, draft.segments.values(), urls)
    were_current = {url for (url, _, _), doc in indexed.items() if doc not in draft.ends}

    void = {doc for key, doc in indexed.items() if key not in archived.versions}
    for key, doc in indexed.items():
        if (version := archived.versions.get(key)) and version.until:
            draft.ends[doc] = version.until
        else:
            draft.ends.pop(doc, None)
    _update_problems(draft, archived, urls)
    draft.rewrite({draft.segments[doc >> SEGMENT_SHIFT] for doc in void}, files, without=void)

    known = indexed.keys() | {problem.key for problem in draft.problems}
    new = [
        version
        for key, version in archived.versions.items()
        if key not in known and not draft.is_expired(version.until)
    ]
    problems = draft.add(new, archived, strict=strict)
    rejected = {problem.key for problem in problems if problem.outcome == "rejected"}
    current = {version.entry.url for version in archived.versions.values() if not version.until}
    size = sum(version.entry.size or 0 for version in new)
    return Changes(len(new) - len(rejected), len(were_current - current), size, problems)


def _update_problems(draft: Draft, archived: Archived, urls: Collection[str] | None) -> None:
    problems = []
    for problem in draft.problems:
        if version := archived.versions.get(problem.key):
            problems.append(problem._replace(until=version.until))
        elif urls is not None and problem.url not in urls:
            problems.append(problem)
    draft.problems = problems
