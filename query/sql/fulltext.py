"""`contains text`: phrases are found in `words`, then joined to the nodes that hold them."""

from __future__ import annotations

from ...store.positions import Kind
from ..algebra import build
from ..algebra import tree as t
from ..algebra.properties import is_scalar
from ..errors import unsupported
from .atoms import as_string, is_kind, kinds_of
from .constructors import xml_of
from .containment import holding
from .evaluate import one, rows, truth, truth_of
from .frame import Frame
from .phrases import phrase_words
from .plan import Plan, Select
from .postings import Hits, add_hits, computed_hits, phrase_hits, typed, versions_in
from .values import items
from .values.failures import fail
from .values.items import Variant

_INDEXED = {Kind.DOCUMENT, Kind.ELEMENT, Kind.TEXT, Kind.ATTRIBUTE}


def constant_texts(text: t.Expr) -> list[str] | None:
    """The search strings, unless they come from the data."""
    listed = text.items if isinstance(text, t.Concat) else (text,)
    found = [str(item.value) for item in listed if isinstance(item, t.Literal)]
    return found if len(found) == len(listed) else None


def _selection_hits(plan: Plan, selection: t.Selection, attribute: bool) -> Hits:
    if isinstance(selection, t.Near):
        return _near_hits(plan, selection, attribute)
    if isinstance(selection, t.Phrase):
        if (texts := constant_texts(selection.text)) is None:
            raise unsupported("a computed string under `distance`, `window` or `ordered`")
        found = [phrase_hits(plan, typed(text), attribute) for text in texts or [""]]
    elif isinstance(selection, t.Combination) and selection.op == "or":
        found = [_selection_hits(plan, term, attribute) for term in selection.terms]
    else:
        raise unsupported(
            "`ftnot`, or `ftand` in brackets, under `distance`, `window` or `ordered`"
        )
    if len(found) == 1:
        return found[0]
    return add_hits(plan, "either", *((hits[1:], hits.step, []) for hits in found))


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
    return add_hits(plan, "near", ((*columns, terms[0].attribute), source, tests))


def _phrases_of(part: t.Part) -> list[tuple[str, ...]]:
    texts = constant_texts(part.text) if isinstance(part, t.Phrase) else None
    return [phrase for text in texts or () if (phrase := tuple(phrase_words(text)))]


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
    computed = isinstance(selection, t.Phrase) and constant_texts(selection.text) is None
    tests = []
    for attribute, wanted in ((False, _INDEXED - {Kind.ATTRIBUTE}), (True, {Kind.ATTRIBUTE})):
        if not kinds & wanted:
            continue
        paths = frozenset(p.id for p in frame.plan.summary.each(item.paths) if p.kind in wanted)
        part = item._replace(paths=paths)
        if isinstance(selection, t.Phrase) and computed:
            found = items.any_of(
                _holds_computed(part, selection.text, attribute, version, frame)
                for version in versions_in(frame.plan)
            )
        else:
            hits = _selection_hits(frame.plan, selection, attribute)
            leaves = kinds & wanted <= {Kind.TEXT, Kind.ATTRIBUTE}
            found = f"{item.sql} IN ({holders(frame.plan, part, hits, leaves)})"
        tests.append(items.all_of([is_kind(item, wanted, frame), found]))
    if not kinds or not kinds <= _INDEXED:
        tests.append(_holds_unindexed(item, selection, frame))
    return items.any_of(tests)


def _holds_computed(
    node: Variant, text: t.Expr, attribute: bool, version: int, frame: Frame
) -> str:
    """For phrases that come from the data, under one version of the word rules."""
    plan, inner = frame.plan, frame.domain(text.free)
    outer_keys = inner.identity
    phrase = as_string(rows(text, inner).item, inner)
    keys = {plan.name("key"): column for column in outer_keys}
    words = plan.name("words")
    (listed,) = inner.bind([f"phrase_words({phrase}, {version})"], "words")
    starred = f"contains(array_to_string({listed}, ''), '*')"
    error = fail("FTDY0020", "a prefix in a computed search string is not supported")
    inner.filter(f"CASE WHEN {starred} THEN {error} ELSE true END")
    asked = plan.add("phrases", inner.select({**keys, words: listed}))
    chain = computed_hits(plan, asked, words, keys, attribute, version)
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
