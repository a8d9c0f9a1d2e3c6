"""Help in asking, drawn from the index: its kinds of record, names to complete, paths to browse."""

from __future__ import annotations

from collections import Counter, defaultdict
from typing import Any

from ..engine import meter
from ..engine.session import Session
from ..engine.summary import Summary
from ..model.nodes import LabelPath
from ..records.profile_set import ProfileSet
from ..results.snippets import shortened
from .paths import NAMED, Branch, below, root, surveyed

_COMPLETIONS = 8
_BRANCHES = 300


def kinds(session: Session) -> list[dict[str, Any]]:
    """The vocabularies, the commonest first. An inferred one is described by a record."""
    rows = session.look_up(
        "SELECT profile, count(*), mode(path), arg_min(title, hash(title)) FROM records "
        f"WHERE is_record AND {session.visible('doc')} GROUP BY ALL ORDER BY 2 DESC, 1"
    )
    entries, found = ProfileSet.of_snapshot(session.snapshot).entries, []
    for name, count, path, title in rows:
        about = entries[name].profile.description
        if entries[name].origin == "inferred":
            about = f"<{session.summary[path].name}> elements"
            about += f", such as “{shortened(title, 80)}”" if title else ""
        found.append({"value": name, "count": count, "about": about})
    return found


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
