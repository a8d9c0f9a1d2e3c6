"""What structure there is: the label paths, with counts and sample values."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase

from ...store.positions import Kind
from ..engine.fragments import Record
from ..engine.quoting import among, among_texts
from ..engine.run import Run
from ..engine.session import Session

_SAMPLES = 3
_SAMPLE_LENGTH = 80


def _matches(pattern: str, label: str) -> bool:
    """With a `*` the whole path must match. Else the pattern is some of its steps, in any case."""
    pattern, label = pattern.lower(), label.lower()
    if "*" in pattern or "//" in pattern:
        start = "" if pattern.startswith(("/", "*")) else "*/"
        return fnmatchcase(label, start + pattern.replace("[", "[[]").replace("//", "*/"))
    return label.startswith(pattern) if pattern.startswith("/") else pattern in label


def label_paths(session: Session, run: Run, pattern: str | None) -> Iterator[Record]:
    summary = session.summary
    labelled = defaultdict(list)
    for path in summary.paths.values():
        if path.kind in (Kind.ELEMENT, Kind.ATTRIBUTE):
            label = summary.label(path.id)
            if not pattern or _matches(pattern, label):
                labelled[label].append(path)
    labels = sorted(labelled, key=lambda label: label.split("/"))
    start, size = 0, 200
    while chosen := labels[start : start + size]:
        paths = [path for label in chosen for path in labelled[label]]
        found = _survey(session, run, {p.id for p in paths}, {p.name for p in paths})
        for label in chosen:
            rows = [found[path.id] for path in labelled[label] if path.id in found]
            if rows:
                samples = list(dict.fromkeys(s for _, some in rows for s in some))[:_SAMPLES]
                count = sum(count for count, _ in rows)
                yield {"type": "path", "path": label, "count": count, "samples": samples}
        start, size = start + size, size * 50


def _survey(
    session: Session, run: Run, paths: set[int], names: set[str]
) -> dict[int, tuple[int, list[str]]]:
    """Each path's count among the visible documents, and its first few values."""
    named = among_texts("name", names) if len(names) <= 50 else "true"
    rows = run.all(
        "SELECT path, count(*), "
        "arg_min({'b': begin, 'e': \"end\", 'v': value}, begin, 8) "
        "FILTER (WHERE value IS DISTINCT FROM '') "
        f"FROM tags WHERE kind <= {Kind.ATTRIBUTE:d} AND {named} AND {among('path', paths)} "
        f"AND {session.visible('doc')} GROUP BY path"
    )
    found = {}
    for path, count, firsts in rows:
        values = [first["v"] for first in firsts or () if first["v"] is not None]
        leaf = all(child.kind != Kind.ELEMENT for child in session.summary.children.get(path, ()))
        if firsts and not values and leaf and firsts[0]["e"] - firsts[0]["b"] < 1 << 20:
            values = session.fragments.texts([firsts[0]["b"]], [firsts[0]["e"]], [path])
        tidy = (re.sub(r"\s+", " ", value).strip() for value in values)
        found[path] = count, [_shortened(value) for value in tidy if value]
    return found


def _shortened(text: str) -> str:
    return text if len(text) <= _SAMPLE_LENGTH else text[: _SAMPLE_LENGTH - 1] + "…"
