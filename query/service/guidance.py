"""Help in asking, drawn from the index: names to complete, paths to browse, examples to try."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from typing import Any

from ...store.positions import Kind
from ..browse.paths import _survey
from ..engine.session import Session
from ..model.nodes import LabelPath

_COMPLETIONS = 8
_BRANCHES = 300
_NAMED = (Kind.ELEMENT, Kind.ATTRIBUTE)


def names(session: Session, prefix: str) -> list[dict[str, Any]]:
    """The commonest names that begin with `prefix`; those of attributes if it begins with `@`."""
    sign = "@" if prefix.startswith("@") else ""
    wanted, start = _NAMED[bool(sign)], prefix.removeprefix("@").casefold()
    counts = Counter(
        {
            sign + name: sum(path.nodes for path in paths)
            for (kind, name), paths in session.summary.filed.items()
            if kind == wanted and name.casefold().startswith(start)
        }
    )
    return [{"name": name, "count": count} for name, count in counts.most_common(_COMPLETIONS)]


def branches(session: Session, parent: str, containing: str = "") -> dict[str, Any]:
    """The commonest label paths just below `parent`, or anywhere with `containing` in the name."""
    summary, labelled = session.summary, defaultdict(list)
    for path in summary.paths.values():
        if path.kind in _NAMED:
            above, _, step = summary.label(path.id).rpartition("/")
            if containing.casefold() in step.casefold() if containing else above == parent:
                labelled[summary.label(path.id)].append(path)
    labels = sorted(labelled, key=lambda label: -sum(path.nodes for path in labelled[label]))
    surveyed = _surveyed(
        session, [path for label in labels[:_BRANCHES] for path in labelled[label]]
    )
    items = []
    for label in sorted(labels[:_BRANCHES], key=str.casefold):
        paths = [path for path in labelled[label] if path.id in surveyed]
        below = (child for path in paths for child in summary.children.get(path.id, ()))
        samples = (sample for path in paths for sample in surveyed[path.id][1])
        item = {
            "path": label,
            "count": sum(surveyed[path.id][0] for path in paths),
            "samples": list(dict.fromkeys(samples))[:3],
            "branches": any(child.kind in _NAMED for child in below),
        }
        items += [item] if paths else []
    return {"items": items, "omitted": len(labels[_BRANCHES:])}


def _surveyed(session: Session, paths: list[LabelPath]) -> dict[int, tuple[int, list[str]]]:
    with session.run() as run:
        return _survey(session, run, {path.id for path in paths}, {path.name for path in paths})


def examples(session: Session) -> list[dict[str, str]]:
    """One question of each kind about the commonest records that have a title."""
    summary = session.summary

    def fields(path: LabelPath) -> list[LabelPath]:
        """Its child elements: a title first, then the commonest short ones."""
        found = [c for c in summary.children.get(path.id, ()) if c.kind == Kind.ELEMENT]
        return sorted(
            found, key=lambda c: (not _is_title(c), c.bytes > 150 * c.nodes, -c.nodes, c.name)
        )

    records = [(p, fields(p)) for p in summary.paths.values() if p.kind == Kind.ELEMENT]
    records = [(path, found) for path, found in records if len(found) > 1]
    if records:
        record, (title, other, *_) = max(
            records, key=lambda r: (_is_title(r[1][0]), r[0].nodes, r[0].name)
        )
        samples = _surveyed(session, [title]).get(title.id, (0, []))[1]
        if words := re.findall(r"\w+(?![\w…])", " ".join(samples[:1])):
            return _questions(record.name, title.name, other.name, max(words, key=len).lower())
    return [
        {"mode": "query", "about": "The root element of each document", "q": "/*"},
        {"mode": "query", "about": "How many elements there are", "q": "count(//*)"},
    ]


def _is_title(path: LabelPath) -> bool:
    return path.name.lower().endswith("title")


def _questions(record: str, title: str, other: str, word: str) -> list[dict[str, str]]:
    def step(name: str) -> str:
        return f'"{name}"' if "." in name else name

    questions = (
        ("search", "A word, wherever it stands", word),
        ("search", "A word in one kind of element", f"{title}::{word}"),
        ("query", "XPath, with words", f'//{record}[{title} contains text "{word}"]'),
        (
            "explore",
            "All answers as one picture",
            f"for ${record} in //{record}, ${title} in ${record}/{title}, "
            f"${other} in ${record}/{other}",
        ),
        (
            "query",
            "A table, in XML-OQL",
            f'select r.{step(title)}, r.{step(other)} from r in document("*").*.{step(record)} '
            f'where contains(r, "{word}")',
        ),
        (
            "query",
            "The commonest values, in XQuery",
            f"for $x in //{record}/{other} group by $v := string($x) "
            'order by count($x) descending return concat(count($x), " × ", $v)',
        ),
    )
    return [{"mode": mode, "about": about, "q": q} for mode, about, q in questions]
