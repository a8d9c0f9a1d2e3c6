"""Advice for a query that names something which the index does not have."""

from __future__ import annotations

from collections import Counter
from difflib import get_close_matches
from typing import Any

from ...store.positions import DOCUMENT_PATH, Kind
from ..algebra import tree as t
from ..engine import meter
from ..engine.session import Session
from ..engine.summary import Summary
from ..model.nodes import NodeTest, Paths
from ..sql.sources import document_condition


def hints(expr: t.Expr, session: Session) -> list[str]:
    parts = list(expr.walk())
    built = {
        part.name.written
        for part in parts
        if isinstance(part, t.Construct) and isinstance(part.name, t.QName)
    }
    names_show = not any(map(_makes_unknown_names, parts))
    found = []
    for part in parts:
        if isinstance(part, t.Step) and part.test.name and part.test.name not in built:
            found.append(name_hint(part.test, session.summary) if names_show else None)
        elif isinstance(part, t.Step) and hasattr(part.test, "term"):
            found.append(_expand_hint(part.test, session.summary))
        elif isinstance(part, t.Documents) and isinstance(part.pattern, t.Literal):
            found.append(_documents_hint(str(part.pattern.value), part.by, session))
    hinted = [hint for hint in dict.fromkeys(found) if hint]
    return hinted or _dead_end(expr, {}, session.summary)[1]


def _makes_unknown_names(part: t.Part) -> bool:
    """Whether it builds nodes whose names do not stand in the query."""
    if isinstance(part, t.Construct):
        return isinstance(part.name, t.Expr)
    return isinstance(part, t.Call) and part.name in ("analysis", "as-content", "change")


def _dead_end(
    expr: t.Expr, bound: dict[str, Paths], summary: Summary
) -> tuple[Paths | None, list[str]]:
    """The paths of the result, where they are plain to see; and the step at which it runs dry."""
    match expr:
        case t.Documents():
            return frozenset([DOCUMENT_PATH]), []
        case t.Var(name):
            return bound.get(name), []
        case t.Filter(inner) | t.DocumentOrder(inner) | t.Call("count", (inner,)):
            paths, advice = _dead_end(inner, bound, summary)
            return None if isinstance(expr, t.Call) else paths, advice
        case t.Flwor(clauses, result):
            for loop in (c for c in clauses if isinstance(c, t.For) and not c.allowing_empty):
                paths, advice = _dead_end(loop.source, bound, summary)
                if advice:
                    return None, advice
                bound = {**bound, loop.var: paths or frozenset()}
            return _dead_end(result, bound, summary)
        case t.Step(inner, axis, test):
            paths, advice = _dead_end(inner, bound, summary)
            if not paths:
                return None, advice
            if reached := summary.step(paths, axis, test):
                return reached, []
            elsewhere = sorted(summary.matching(test), key=lambda path: -path.nodes)
            if test.name and elsewhere:
                places = ", ".join(summary.label(path.id) for path in elsewhere[:3])
                return None, [f"No `{test.name}` lies where the path looks. There is {places}."]
    return None, []


def name_hint(test: NodeTest, summary: Summary) -> str | None:
    if test.kind not in (Kind.ELEMENT, Kind.ATTRIBUTE) or not test.name or summary.matching(test):
        return None
    what, mark = ("attribute", "@") if test.kind == Kind.ATTRIBUTE else ("element", "")
    if namesakes := summary.matching(NodeTest(test.kind, test.name)):
        forms = sorted({f"{p.written} in {p.namespace or 'no namespace'}" for p in namesakes})
        there = ", ".join(forms[:3])
        return f"No {what} `{test.name}` has that prefix or namespace. There is {there}."
    counts: Counter[str] = Counter()
    for (kind, name), paths in summary.filed.items():
        if kind in (Kind.ELEMENT, Kind.ATTRIBUTE):
            counts["@" * (kind == Kind.ATTRIBUTE) + name] += sum(path.nodes for path in paths)
    wanted = test.name.lower()
    plain: dict[str, list[str]] = {}
    for name, _ in counts.most_common():
        plain.setdefault(name.lstrip("@").lower(), []).append(name)
    close = get_close_matches(wanted, meter.checked(plain), 3, 0.65)
    close += [name for name in plain if len(wanted) > 3 and wanted in name and name not in close]
    nearest = [name for key in close for name in plain[key]][:4]
    advice = f"The nearest names: {', '.join(nearest)}." if nearest else "See `xmlseek paths`."
    return f"No {what} is named `{mark}{test.name}`. {advice}"


def _expand_hint(test: Any, summary: Summary) -> str | None:
    if summary.matching(test):
        return None
    plain = name_hint(NodeTest(test.kind, test.term), summary)
    return f"`expand({test.term})` finds nothing: add its synonyms with --thesaurus. {plain}"


def _documents_hint(pattern: str, by: str, session: Session) -> str | None:
    condition = document_condition(pattern, by)
    if condition is None or session.look_up(f"SELECT 1 FROM documents WHERE {condition} LIMIT 1"):
        return None
    if by == "url":
        return f"No document's URL matches `{pattern}`."
    rows = session.look_up("SELECT DISTINCT collection FROM documents ORDER BY 1 LIMIT 10")
    known = ", ".join(name for (name,) in rows if name)
    return f"There is no collection `{pattern}`. " + (
        f"The collections: {known}." if known else "Name one with `xmlseek add --collection`."
    )
