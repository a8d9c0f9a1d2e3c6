"""Which segments a query needs, as far as the directory can tell.

For `//paper[doi = "10.1/x"]/title`, a segment must have the value `10.1/x` and the names `paper`,
`doi` and `title`. Whatever is not understood here rules nothing out.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from ...store.directory import Sort, key_of
from ...store.positions import Kind
from ..algebra import tree as t
from ..algebra.locality import obstacle, reads_all_documents
from ..engine import meter
from ..engine.partitions import segments_with
from .postings import typed
from .selections import is_plain, relaxed, spelled_out
from .sources import url_pieces

if TYPE_CHECKING:
    from ..engine.session import Session

_HAS_WORDS = Kind.DOCUMENT, Kind.ELEMENT, Kind.TEXT, Kind.ATTRIBUTE
_RAREST_FIRST = Sort.VALUE, Sort.WORD, Sort.URL_PIECE, Sort.NAME
_MOST_LOOK_UPS = 64


class Has(NamedTuple):
    sort: Sort
    text: str


class AnyOf(NamedTuple):
    choices: tuple[Needs, ...]


Needs = tuple[Has | AnyOf, ...]
"""All that a document must have."""

Stored = Mapping[str, Kind | None]
"""The variables that hold nodes of the document at hand, with the nodes' kind if it is known."""


def segments_needed(expr: t.Expr, session: Session) -> frozenset[int]:
    """The query, once rewritten, gives the same on these segments as on all."""
    everything = frozenset(session.segments)
    if not session.snapshot.directory:
        return everything
    look_ups = 0

    def meeting(needs: Needs, found: frozenset[int]) -> frozenset[int]:
        nonlocal look_ups
        for need in sorted(needs, key=_rarity):
            if isinstance(need, AnyOf):
                found = frozenset().union(*(meeting(each, found) for each in need.choices))
            elif need.sort == Sort.NAME and len(found) < 2:
                break
            elif found and look_ups < _MOST_LOOK_UPS and (key := key_of(*need)) is not None:
                look_ups += 1
                found &= segments_with(session, key)
        return found

    def needed(part: t.Part) -> frozenset[int]:
        meter.check()
        if isinstance(part, t.Expr) and obstacle(part) is None:
            return meeting(tuple(dict.fromkeys(needs_of(part, {}))), everything)
        if isinstance(part, t.Documents) or reads_all_documents(part):
            return everything
        return frozenset().union(*map(needed, part.parts))

    return needed(expr)


def _rarity(need: Has | AnyOf) -> tuple[float, int]:
    if isinstance(need, AnyOf):
        return _RAREST_FIRST.index(Sort.NAME) - 0.5, 0
    return _RAREST_FIRST.index(need.sort), -len(need.text)


def needs_of(expr: t.Expr, stored: Stored) -> Needs:
    """What a document must have for the expression to give any item from it."""
    match expr:
        case t.Documents(t.Literal(pattern), "url"):
            return tuple(Has(Sort.URL_PIECE, piece) for piece in url_pieces(str(pattern)))
        case t.Step(inner, _, test):
            named = test.name and test.kind in (Kind.ELEMENT, Kind.ATTRIBUTE)
            own = (Has(Sort.NAME, str(test.name)),) if named and _is_stored(inner, stored) else ()
            return needs_of(inner, stored) + own
        case t.Filter(inner, var, predicate):
            return needs_of(inner, stored) + _if_true(predicate, _with(stored, var, inner))
        case t.DocumentOrder(inner) | t.Dereference(inner) | t.Call("data", (inner,)):
            return needs_of(inner, stored)
        case t.SetOperation("union", left, right):
            return _any_of(needs_of(side, stored) for side in (left, right))
        case t.SetOperation(_, left, _):
            return needs_of(left, stored)
        case t.Flwor(clauses, result):
            found: Needs = ()
            for clause in clauses:
                if isinstance(clause, t.For) and not clause.allowing_empty:
                    found += needs_of(clause.source, stored)
                    stored = _with(stored, clause.var, clause.source)
                elif isinstance(clause, t.Where):
                    found += _if_true(clause.condition, stored)
                elif not isinstance(clause, t.Let | t.OrderBy | t.For):
                    return found
            return found + needs_of(result, stored)
    return ()


def _if_true(condition: t.Expr, stored: Stored) -> Needs:
    match condition:
        case t.And(terms):
            return tuple(need for term in terms for need in _if_true(term, stored))
        case t.Or(terms):
            return _any_of(_if_true(term, stored) for term in terms)
        case t.Exists(inner):
            return needs_of(inner, stored)
        case t.Selects(inner):
            return _if_true(inner, stored)
        case t.Compare(op, left, right) | t.CompareOne(op, left, right):
            found = needs_of(left, stored) + needs_of(right, stored)
            for nodes, other in ((left, right), (right, left)) if op == "=" else ():
                texts = _constant_strings(other)
                if texts and _is_stored(nodes, stored):
                    found += _any_of((Has(Sort.VALUE, text),) for text in texts)
            return found
        case t.ContainsText(nodes, selection):
            is_indexed = _is_stored(nodes, stored) and _kind(nodes, stored) in _HAS_WORDS
            words = _to_match(relaxed(spelled_out(selection))) if is_indexed else ()
            return needs_of(nodes, stored) + words
    return needs_of(condition, stored)


def _to_match(selection: t.Selection | None) -> Needs:
    match selection:
        case t.Phrase(t.Literal(text), _, options) if is_plain(options):
            readings = {tuple(map(str, words)) for words in typed(str(text)).values()}
            return _any_of(
                tuple(Has(Sort.WORD, word) for word in words if not word.endswith("*"))
                for words in sorted(readings)
            )
        case t.Combination("or", terms):
            return _any_of(map(_to_match, terms))
        case t.Combination("and", terms) | t.Near(terms):
            return tuple(need for term in terms for need in _to_match(term))
        case t.Combination("not in", (term, *_)):
            return _to_match(term)
    return ()


def _any_of(choices: Iterable[Needs]) -> Needs:
    listed = tuple(choices)
    return listed[0] if len(listed) == 1 else (AnyOf(listed),) if listed and all(listed) else ()


def _constant_strings(expr: t.Expr) -> list[str]:
    """All its items, or none if one of them might be compared in another way than as text."""
    listed = expr.items if isinstance(expr, t.Concat) else (expr,)
    found = [
        str(item.value)
        for item in listed
        if isinstance(item, t.Literal) and item.type in ("string", "untypedAtomic")
    ]
    return found if len(found) == len(listed) else []


def _with(stored: Stored, var: str, source: t.Expr) -> Stored:
    others = {name: kind for name, kind in stored.items() if name != var}
    return others | {var: _kind(source, stored)} if _is_stored(source, stored) else others


def _is_stored(expr: t.Expr, stored: Stored) -> bool:
    """Whether its items are sure to be nodes of the document at hand."""
    match expr:
        case t.Var(name):
            return name in stored
        case t.Step(inner) | t.Filter(inner) | t.DocumentOrder(inner):
            return _is_stored(inner, stored)
        case t.Documents() | t.Call("records"):
            return True
    return False


def _kind(expr: t.Expr, stored: Stored) -> Kind | None:
    match expr:
        case t.Var(name):
            return stored[name]
        case t.Step(_, _, test):
            return test.kind
        case t.Filter(inner) | t.DocumentOrder(inner):
            return _kind(inner, stored)
    return Kind.DOCUMENT if isinstance(expr, t.Documents) else Kind.ELEMENT
