"""`contains text`: phrases are found in `words`, then joined to the nodes that hold them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...store.positions import Kind
from ..algebra import build
from ..algebra import tree as t
from ..algebra.properties import is_scalar
from ..engine.cache import WORDS, starts_with
from ..engine.phrases import phrase_words
from ..engine.quoting import quote
from ..errors import QueryError, unsupported
from .atoms import as_string, is_kind, kinds_of
from .constructors import xml_of
from .evaluate import one, rows, truth, truth_of
from .frame import Frame
from .plan import Plan, Select
from .scans import holding
from .values import items
from .values.failures import fail
from .values.items import Variant

_INDEXED = {Kind.DOCUMENT, Kind.ELEMENT, Kind.TEXT, Kind.ATTRIBUTE}
_MAX_PHRASE = 100


class Hits(NamedTuple):
    """A step with a row for each occurrence, and its columns: the numbers of the first word and
    of the one after the last, and the nodes in which the first and the last word stand."""

    step: str
    start: str
    stop: str
    first: str
    last: str


def _hits(plan: Plan, hint: str, *selects: tuple[Sequence[str], str, list[str]]) -> Hits:
    name = plan.name(hint)
    names = [f"{name}_{column}" for column in Hits._fields[1:]]
    made = (Select(dict(zip(names, sqls, strict=True)), *rest) for sqls, *rest in selects)  # type: ignore[arg-type]
    return Hits(plan.add(hint, *made), *names)


def word_hits(plan: Plan, word: str, attribute: bool) -> Hits:
    """A word that ends in `*` is a prefix."""
    stem = word.removesuffix("*")
    test = f"word = {quote(word)}" if stem == word else starts_with("word", stem)
    in_one_slice = len(stem) > 1 or (stem and stem == word)
    source = (in_one_slice and plan.cache((WORDS, stem[:2]))) or "words"
    columns = "number", "number + coalesce(span, 1)", "node", "coalesce(last, node)"
    return _hits(plan, word, (columns, source, [test, f"attribute = {str(attribute).lower()}"]))


def phrase_hits(plan: Plan, words: Sequence[str], attribute: bool) -> Hits:
    if len(words) > _MAX_PHRASE:
        raise QueryError(f"a phrase may have at most {_MAX_PHRASE} words")
    found = [word_hits(plan, word, attribute) for word in words]
    if len(found) == 1:
        return found[0]
    joins = (
        f"JOIN {b.step} ON {b.start} = {a.stop}" for a, b in zip(found, found[1:], strict=False)
    )
    columns = found[0].start, found[-1].stop, found[0].first, found[-1].last
    return _hits(plan, "phrase", (columns, "\n  ".join((found[0].step, *joins)), []))


def constant_phrases(text: t.Expr) -> list[tuple[str, ...]] | None:
    listed = text.items if isinstance(text, t.Concat) else (text,)
    if not all(isinstance(item, t.Literal) for item in listed):
        return None
    phrases = (phrase_words(str(item.value)) for item in listed if isinstance(item, t.Literal))
    return [tuple(phrase) for phrase in phrases if phrase]


def _selection_hits(plan: Plan, selection: t.Selection, attribute: bool) -> Hits:
    if isinstance(selection, t.Near):
        return _near_hits(plan, selection, attribute)
    if isinstance(selection, t.Phrase):
        if (phrases := constant_phrases(selection.text)) is None:
            raise unsupported("a computed string under `distance`, `window` or `ordered`")
        found = [phrase_hits(plan, phrase, attribute) for phrase in phrases or [("",)]]
    elif isinstance(selection, t.Combination) and selection.op == "or":
        found = [_selection_hits(plan, term, attribute) for term in selection.terms]
    else:
        raise unsupported(
            "`ftnot`, or `ftand` in brackets, under `distance`, `window` or `ordered`"
        )
    if len(found) == 1:
        return found[0]
    return _hits(plan, "either", *((hits[1:], hits.step, []) for hits in found))


def _near_hits(plan: Plan, near: t.Near, attribute: bool) -> Hits:
    terms = [_selection_hits(plan, term, attribute) for term in near.terms]
    if near.distance is None and near.window is None and len(terms) > 1:
        raise unsupported("`ordered` without `distance` or `window`")
    # All terms start within `reach` words of the first, so in its bucket or in one beside it.
    longest = max(8, *(len(phrase) for p in near.walk() for phrase in _phrases_of(p)))
    reach = max(1, near.window or len(terms) * ((near.distance or 0) + 2 * longest))
    bucket = plan.name("bucket")
    around = f"unnest([{terms[0].start} // {reach} + side FOR side IN [-1, 0, 1]])"
    spread = Select({**{c: c for c in terms[0][1:]}, bucket: around}, terms[0].step)
    source = plan.add("around", spread) if len(terms) > 1 else terms[0].step
    source += "".join(f"\n  JOIN {h.step} ON {h.start} // {reach} = {bucket}" for h in terms[1:])
    starts, stops, firsts, lasts = (", ".join(hits[n] for hits in terms) for n in range(1, 5))
    tests = []
    if near.ordered:
        tests += [f"{a.start} <= {b.start}" for a, b in zip(terms, terms[1:], strict=False)]
    if near.window is not None:
        tests.append(f"greatest({stops}) - least({starts}) <= {near.window}")
    if near.distance is not None:
        spans = f"list_sort([{', '.join(f'[{hits.start}, {hits.stop}]' for hits in terms)}])"
        gaps = (f"{spans}[{n + 1}][1] - {spans}[{n}][2]" for n in range(1, len(terms)))
        tests += [f"{gap} <= {near.distance}" for gap in gaps]
    columns = f"least({starts})", f"greatest({stops})", f"least({firsts})", f"greatest({lasts})"
    return _hits(plan, "near", (columns, source, tests))


def _phrases_of(part: t.Part) -> list[tuple[str, ...]]:
    return (constant_phrases(part.text) or []) if isinstance(part, t.Phrase) else []


def phrases_sought(expr: t.Part) -> list[tuple[str, ...]]:
    """The constant phrases whose presence the query asks for, to mark them in results."""
    if isinstance(expr, t.Not) and not isinstance(expr.input, t.Exists):
        return []
    if isinstance(expr, t.Combination) and expr.op == "not":
        return []
    found = _phrases_of(expr) + [phrase for part in expr.parts for phrase in phrases_sought(part)]
    return list(dict.fromkeys(found))


def holders(plan: Plan, node: Variant, hits: Hits, leaves: bool) -> str:
    """A subquery for the `begin` of each node on the same paths that holds a hit."""
    if leaves:
        return f"SELECT {hits.first} FROM {hits.step} WHERE {hits.first} = {hits.last}"
    frame, holder = holding(plan, node.paths, hits.step, hits.first)
    frame.filter(f"{hits.last} < {holder.column('end')}")
    name = plan.name("holder")
    return f"SELECT {name} FROM {plan.add('holders', frame.select({name: holder.sql}))}"


@truth_of(t.ContainsText)
def _contains_text(expr: t.ContainsText, frame: Frame) -> str:
    if not is_scalar(expr.input):
        return truth(
            build.some(expr.input, lambda item: t.ContainsText(item, expr.selection)), frame
        )
    item = frame.pin(one(expr.input, frame))
    return items.any_of(
        items.all_of([variant.present, _holds(variant, expr.selection, frame)]) for variant in item
    )


def _holds(item: Variant, selection: t.Selection, frame: Frame) -> str:
    if isinstance(selection, t.Combination):
        tests = [_holds(item, term, frame) for term in selection.terms]
        if selection.op == "not":
            return items.negated(tests[0])
        return items.all_of(tests) if selection.op == "and" else items.any_of(tests)
    kinds = kinds_of(item, frame) if item.type == "node" else frozenset()
    computed = isinstance(selection, t.Phrase) and constant_phrases(selection.text) is None
    tests = []
    for attribute, wanted in ((False, _INDEXED - {Kind.ATTRIBUTE}), (True, {Kind.ATTRIBUTE})):
        if not kinds & wanted:
            continue
        paths = frozenset(p.id for p in frame.plan.summary.each(item.paths) if p.kind in wanted)
        part = item._replace(paths=paths)
        if isinstance(selection, t.Phrase) and computed:
            found = _holds_computed(part, selection.text, attribute, frame)
        else:
            hits = _selection_hits(frame.plan, selection, attribute)
            leaves = kinds & wanted <= {Kind.TEXT, Kind.ATTRIBUTE}
            found = f"{item.sql} IN ({holders(frame.plan, part, hits, leaves)})"
        tests.append(items.all_of([is_kind(item, wanted, frame), found]))
    if not kinds or not kinds <= _INDEXED:
        tests.append(_holds_unindexed(item, selection, frame))
    return items.any_of(tests)


def _holds_computed(node: Variant, text: t.Expr, attribute: bool, frame: Frame) -> str:
    """Phrases that come from the data are followed through `words`, one word at a time."""
    plan, inner = frame.plan, frame.domain(text.free)
    outer_keys = inner.identity
    phrase = as_string(rows(text, inner).item, inner)
    keys = {plan.name("key"): column for column in outer_keys}
    words = plan.name("words")
    (listed,) = inner.bind([f"phrase_words({phrase})"], "words")
    starred = f"contains(array_to_string({listed}, ''), '*')"
    error = fail("FTDY0020", "a prefix in a computed search string is not supported")
    inner.filter(f"CASE WHEN {starred} THEN {error} ELSE true END")
    asked = plan.add("phrases", inner.select({**keys, words: listed}))
    carried = ", ".join((*keys, words))
    fits = f"attribute = {str(attribute).lower()} AND word = {words}"
    ends = "number + coalesce(span, 1), coalesce(w.last, node)"
    chain = (
        f"(WITH RECURSIVE chain({carried}, first, done, stop, last) AS (\n"
        f"    SELECT {carried}, node, 1, {ends} FROM {asked} JOIN words w ON {fits}[1]\n"
        f"    UNION ALL SELECT {carried}, first, done + 1, {ends}\n"
        f"    FROM chain JOIN words w ON number = stop AND {fits}[done + 1]\n"
        f"    WHERE done < len({words}))\n"
        f"  SELECT * FROM chain WHERE done = len({words}))"
    )
    first, last, holder = plan.name("first"), plan.name("last"), plan.name("holder")
    hits = plan.add("hits", Select({**{k: k for k in keys}, first: "first", last: "last"}, chain))
    found, around = holding(plan, node.paths, hits, first)
    found.filter(f"{last} < {around.column('end')}")
    step = plan.add("holders", found.select({**{k: k for k in keys}, holder: around.sql}))
    links = (f"{key} IS NOT DISTINCT FROM {column}" for key, column in keys.items())
    return f"EXISTS (SELECT 1 FROM {step} WHERE {items.all_of([f'{holder} = {node.sql}', *links])})"


def _holds_unindexed(item: Variant, selection: t.Selection, frame: Frame) -> str:
    """Values, comments and built nodes have no words in the index, so their text is read."""
    if not isinstance(selection, t.Phrase):
        if item.type == "node":
            return "false"
        raise unsupported("`distance`, `window` or `ordered` on a value or a constructed node")
    xml = f"escape_text({as_string((item,), frame)})"
    if item.type == "built":
        has_tags = is_kind(item, {Kind.ELEMENT, Kind.DOCUMENT}, frame)
        xml = f"CASE WHEN {has_tags} THEN {xml_of(item, frame)} ELSE {xml} END"
    elif item.type == "node":
        xml = items.when(is_kind(item, set(Kind) - _INDEXED, frame), xml)
    var = t.fresh()
    with frame.scope():
        frame.assign(var, (items.atom("string", xml),))
        asked = build.some(
            selection.text, lambda text: t.Call("has-phrase", (t.Var(var), text), "boolean")
        )
        return truth(asked, frame)
