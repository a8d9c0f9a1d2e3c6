"""Help in asking, drawn from the index: names to complete, paths to browse, examples to try."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from typing import Any

from ...store.positions import Kind
from ..engine import meter
from ..engine.session import Session
from ..engine.summary import Summary
from ..model.nodes import LabelPath
from .paths import NAMED, Branch, below, root, surveyed

_COMPLETIONS = 8
_BRANCHES = 300


def names(session: Session, prefix: str) -> list[dict[str, Any]]:
    """The commonest names that begin with `prefix`; those of attributes if it begins with `@`."""
    sign = "@" if prefix.startswith("@") else ""
    wanted, start = NAMED[bool(sign)], prefix.removeprefix("@").casefold()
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
    summary = session.summary
    found = _named_like(summary, containing) if containing else _children(summary, parent)
    found.sort(key=lambda paths: -sum(path.nodes for path in paths))
    shown = {summary.label(paths[0].id): paths for paths in found[:_BRANCHES]}
    ordered = (Branch(label, shown[label]) for label in sorted(shown, key=str.casefold))
    items = [
        {**item, "branches": any(below(summary, Branch("", shown[item["path"]])))}
        for item in surveyed(session, ordered)
    ]
    return {"items": items, "omitted": len(found[_BRANCHES:])}


def _children(summary: Summary, label: str) -> list[list[LabelPath]]:
    branch = root(summary)
    for step in label.split("/")[1:]:
        wanted = f"{branch.label}/{step}"
        branch = next((b for b in below(summary, branch) if b.label == wanted), Branch("", []))
    return [child.paths for child in below(summary, branch)]


def _named_like(summary: Summary, text: str) -> list[list[LabelPath]]:
    alike = defaultdict(list)
    for path in meter.checked(summary.paths.values()):
        if path.kind in NAMED and text.casefold() in path.step.casefold():
            alike[hash(summary.label(path.id))].append(path)  # Labels can be very long.
    return list(alike.values())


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
        samples = [s for item in surveyed(session, [Branch("", [title])]) for s in item["samples"]]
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
