"""What structure there is: the label paths, with counts and sample values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from ...store.positions import DOCUMENT_PATH, Kind
from ..engine import meter
from ..engine.quoting import among, among_texts
from ..engine.session import Session
from ..engine.summary import Summary
from ..model.nodes import LabelPath
from ..model.results import PathCount
from ..results import Results
from ..results.columns import columns
from ..results.snippets import shortened

NAMED = (Kind.ELEMENT, Kind.ATTRIBUTE)

_SAMPLES, _SAMPLE_LENGTH, _SAMPLED_BYTES = 3, 80, 1 << 20
_FIRST_BATCH, _LATER_BATCHES, _BATCH_CHARACTERS = 200, 20_000, 4 << 20


class Branch(NamedTuple):
    """The paths that read alike, since they differ only in their namespaces."""

    label: str
    paths: list[LabelPath]


def label_paths(session: Session, pattern: str | None) -> Results[PathCount]:
    def chosen() -> Iterator[Branch]:
        return (b for b in _branches(session.summary) if not pattern or _matches(pattern, b.label))

    def explain() -> str:
        return _survey_sql(session, [path for branch in chosen() for path in branch.paths])

    schema = columns(path="text", count="integer", samples="list of text")
    return Results(session, lambda _: surveyed(session, chosen()), sql=explain, schema=schema)


def _matches(pattern: str, label: str) -> bool:
    """With a `*` the whole path must match. Else the pattern is some of its steps, in any case."""
    pattern, label = pattern.lower(), label.lower()
    if "*" in pattern or "//" in pattern:
        start = "" if pattern.startswith(("/", "*")) else "*/"
        return fnmatchcase(label, start + pattern.replace("[", "[[]").replace("//", "*/"))
    return label.startswith(pattern) if pattern.startswith("/") else pattern in label


def root(summary: Summary) -> Branch:
    return Branch("", [summary[DOCUMENT_PATH]])


def below(summary: Summary, branch: Branch) -> Iterator[Branch]:
    """The branches of its child elements and attributes, by name."""
    steps = defaultdict(list)
    for path in branch.paths:
        for child in meter.checked(summary.children.get(path.id, ())):
            if child.kind in NAMED:
                steps[child.step].append(child)
    return (Branch(f"{branch.label}/{step}", steps[step]) for step in sorted(steps))


def _branches(summary: Summary) -> Iterator[Branch]:
    """Each before those below it. A label is made only when its turn comes."""
    waiting = [below(summary, root(summary))]
    while waiting:
        meter.check()
        if branch := next(waiting[-1], None):
            yield branch
            waiting.append(below(summary, branch))
        else:
            waiting.pop()


def surveyed(session: Session, branches: Iterable[Branch]) -> Iterator[PathCount]:
    """Each branch's count among the visible documents, and its first few values."""
    for batch in _batches(branches):
        rows = session.look_up(_survey_sql(session, [p for branch in batch for p in branch.paths]))
        found = {path: (count, firsts or ()) for path, count, firsts in rows}
        for label, paths in batch:
            if seen := [path for path in paths if path.id in found]:
                values = (v for path in seen for v in _values(session, path, found[path.id][1]))
                samples = dict.fromkeys(shortened(value, _SAMPLE_LENGTH) for value in values)
                yield {
                    "type": "path",
                    "path": label,
                    "count": sum(found[path.id][0] for path in seen),
                    "samples": [sample for sample in samples if sample][:_SAMPLES],
                }


def _batches(branches: Iterable[Branch]) -> Iterator[list[Branch]]:
    batch, most, room = [], _FIRST_BATCH, _BATCH_CHARACTERS
    for branch in branches:
        batch.append(branch)
        room -= len(branch.label)
        if len(batch) == most or room < 0:
            yield batch
            batch, most, room = [], _LATER_BATCHES, _BATCH_CHARACTERS
    if batch:
        yield batch


def _survey_sql(session: Session, paths: Sequence[LabelPath]) -> str:
    names = {path.name for path in paths}
    return f"""SELECT path, count(*) AS count,
  arg_min(("begin", "end", value), begin, 8) FILTER (WHERE value IS DISTINCT FROM '') AS firsts
FROM tags
WHERE kind <= {Kind.ATTRIBUTE:d} AND {among_texts("name", names) if len(names) <= 50 else "true"}
  AND {among("path", [path.id for path in paths])} AND {session.visible("doc")}
GROUP BY path"""


def _values(
    session: Session, path: LabelPath, firsts: Sequence[tuple[int, int, str | None]]
) -> list[str]:
    """Those that the index holds, or else the first one, if it is a leaf's."""
    values = [value for _, _, value in firsts if value is not None]
    children = session.summary.children.get(path.id, ())
    if values or not firsts or any(child.kind == Kind.ELEMENT for child in children):
        return values
    begin, end, _ = firsts[0]
    return (
        session.fragments.texts([begin], [end], [path.id]) if end - begin < _SAMPLED_BYTES else []
    )
