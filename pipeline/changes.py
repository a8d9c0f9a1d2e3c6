"""Brings a draft into line with the archive, for some URLs."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from ..store.history import Problem, read_versions
from ..store.positions import SEGMENT_SHIFT
from .draft import Draft
from .versions import Archived, NewVersions


@dataclass(frozen=True)
class Changes:
    """`indexed` counts new versions, and `removed` the documents that are gone."""

    indexed: int = 0
    removed: int = 0
    size: int = 0
    problems: Sequence[Problem] = ()


def apply_changes(
    draft: Draft,
    files: Sequence[str],
    changed: Iterable[tuple[Collection[str], Archived]],
    strict: bool,
) -> Changes:
    """Compare what the catalogue `files` say of some URLs with the index, and mend the difference.

    Comparing whole histories makes the outcome independent of how they arrived: in one run or in
    many, out of order, or twice.
    """
    new, void, removed = NewVersions(), set[int](), 0
    for urls, archived in changed:
        indexed = read_versions(draft.store, draft.segments.values(), urls)
        were_current = {url for (url, _, _), doc in indexed.items() if doc not in draft.ends}
        current = {v.entry.url for v in archived.versions.values() if not v.until}
        removed += len(were_current - current)

        void |= {doc for key, doc in indexed.items() if key not in archived.versions}
        for key, doc in indexed.items():
            if (version := archived.versions.get(key)) and version.until:
                draft.ends[doc] = version.until
            else:
                draft.ends.pop(doc, None)
        _update_problems(draft, archived, urls)

        known = indexed.keys() | {problem.key for problem in draft.problems}
        unknown = (version for key, version in archived.versions.items() if key not in known)
        new.extend([v for v in unknown if not draft.is_expired(v.until)], archived.attachments)
    draft.rewrite({draft.segments[doc >> SEGMENT_SHIFT] for doc in void}, files, without=void)
    count = len(new.entries)
    problems = draft.add(new, strict=strict)
    rejected = {problem.key for problem in problems if problem.outcome == "rejected"}
    return Changes(count - len(rejected), removed, new.size, problems)


def _update_problems(draft: Draft, archived: Archived, urls: Collection[str]) -> None:
    problems = []
    for problem in draft.problems:
        if version := archived.versions.get(problem.key):
            problems.append(problem._replace(until=version.until))
        elif problem.url not in urls:
            problems.append(problem)
    draft.problems = problems
