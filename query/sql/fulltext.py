"""`contains text`: phrases are found in `words`, then joined to the nodes that hold them.

What the index cannot tell is read in the text of the nodes that it leaves (`text_matches.py`).
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...store.positions import Kind
from ..algebra import build
from ..algebra import tree as t
from ..algebra.properties import is_scalar
from ..engine.quoting import quote
from ..model.nodes import NodeTest
from .anchors import stored_node
from .atoms import as_string, is_kind, kinds_of, text_of
from .constructors import joined, xml_of
from .containment import around, holding
from .evaluate import one, rows, truth, truth_of
from .frame import Frame
from .phrases import word_gaps
from .plan import Plan, Select
from .postings import Hits, add_hits, computed_hits, versions_in
from .selections import (
    FirstWord,
    has_hits,
    is_plain,
    relaxed,
    selection_hits,
    spelled_out,
    wanted_phrases,
    words_to_mark,
)
from .shortcuts import SemiJoin
from .values import items
from .values.failures import fail
from .values.items import Variant

if TYPE_CHECKING:
    from ..engine.session import Session

_INDEXED = {Kind.DOCUMENT, Kind.ELEMENT, Kind.TEXT, Kind.ATTRIBUTE}
_TEXT_BELOW = "descendant", NodeTest(Kind.TEXT)


def phrases_sought(expr: t.Part, session: Session | None = None) -> list[Any]:
    """The constant phrases whose presence the query asks for, to mark them in results."""
    found = (each for phrase in wanted_phrases(expr) for each in words_to_mark(phrase, session))
    return list(dict.fromkeys(found))


def _holder_rows(plan: Plan, node: Variant, hits: Hits, leaves: bool) -> tuple[Frame, str]:
    """A frame with a row for each hit and node around it on the same paths, and that node."""
    if leaves:
        frame = Frame(plan, hits.step)
        frame.filter(f"{hits.first} = {hits.last}")
        return frame, hits.first
    frame, holder = holding(plan, node.paths, hits.step, hits.first)
    frame.filter(f"{hits.last} < {holder.column('end')}")
    return frame, holder.sql


@truth_of(t.ContainsText)
def _contains_text(expr: t.ContainsText, frame: Frame) -> str:
    if found := _in_text_below(expr, frame):
        return found
    if not is_scalar(expr.input):
        return truth(
            build.some(expr.input, lambda item: t.ContainsText(item, expr.selection)), frame
        )
    item, selection = frame.pin(one(expr.input, frame)), spelled_out(expr.selection)
    return items.any_of(
        items.all_of([variant.present, _holds(variant, selection, frame)]) for variant in item
    )


def _in_text_below(expr: t.ContainsText, frame: Frame) -> str | None:
    """`$a//text() contains text "w"` goes from the hits up to `$a`, and reads no text node."""
    step, selection = expr.input, spelled_out(expr.selection)
    if not (isinstance(step, t.Step) and (step.axis, step.test) == _TEXT_BELOW):
        return None
    if not has_hits(selection):
        return None
    if isinstance(step.input, t.Step | t.Filter):
        below = build.some(step.input, lambda each: replace(expr, input=replace(step, input=each)))
        return truth(below, frame)
    node = stored_node(step.input, frame)
    if node is None or not kinds_of(node, frame) <= {Kind.DOCUMENT, Kind.ELEMENT}:
        return None
    hits = selection_hits(frame.plan, selection, False)
    return has_hit(frame.plan, node, _unbroken(frame.plan, hits))


def _unbroken(plan: Plan, hits: Hits) -> Hits:
    """Those that lie in one text node or attribute."""
    return add_hits(plan, "whole", (hits[1:], hits.step, [f"{hits.first} = {hits.last}"]))


def has_hit(plan: Plan, node: Variant, hits: Hits, leaves: bool = False) -> str:
    """The condition that a node holds one of the hits. `leaves` are text nodes or attributes."""
    name = plan.name("holder")
    holders, holder = _holder_rows(plan, node, hits, leaves)
    step = plan.add("holders", holders.select({name: holder}))
    condition = f"{node.sql} IN (SELECT {name} FROM {step})"
    if leaves:
        return condition
    near, on = around(plan, node, hits.step, hits.first)
    return SemiJoin.of(condition, f"{near} ON {on} AND {hits.last} < {node.column('end')}")


def _indexed_parts(item: Variant, frame: Frame) -> Iterator[tuple[Variant, bool, bool, str]]:
    """The index keeps text and attributes apart. For each: the item with its paths of that sort,
    whether they are attributes, whether they are leaves, and the condition that it is one."""
    kinds = kinds_of(item, frame) if item.type == "node" else frozenset()
    for attribute, wanted in ((False, _INDEXED - {Kind.ATTRIBUTE}), (True, {Kind.ATTRIBUTE})):
        if kinds & wanted:
            paths = frozenset(p.id for p in frame.plan.summary.each(item.paths) if p.kind in wanted)
            leaves = kinds & wanted <= {Kind.TEXT, Kind.ATTRIBUTE}
            yield item._replace(paths=paths), attribute, leaves, is_kind(item, wanted, frame)


def _unindexed(item: Variant, frame: Frame) -> str:
    """The condition that the item has no words in the index: a value, a comment, a built node."""
    return is_kind(item, set(Kind) - _INDEXED, frame) if item.type == "node" else "true"


def _holds(item: Variant, selection: t.Selection, frame: Frame) -> str:
    match selection:
        case t.Combination("not", (term,)):
            return items.negated(_holds(item, term, frame))
        case t.Combination("and" | "or" as op, terms):
            tests = [_holds(item, term, frame) for term in terms]
            return items.all_of(tests) if op == "and" else items.any_of(tests)
        case FirstWord(phrase):
            return (
                items.any_of(
                    _holds_computed(part, _strings(phrase), attribute, phrase.options, frame)
                    for part, attribute, _, _ in _indexed_parts(item, frame)
                )
                if _unindexed(item, frame) == "false"
                else "true"
            )
        case t.Occurs(term, least, most) if has_hits(term):
            count, _ = occurrences(item, term, frame)
            bounds = ((">=", least), ("<=", most))
            return items.all_of(
                f"{count} {op} {limit}" for op, limit in bounds if limit is not None
            )
    strings = _plain_strings(selection)
    if strings is None and not has_hits(selection):
        narrowing = relaxed(selection) if item.type == "node" else None
        (likely,) = frame.bind([_holds(item, narrowing, frame) if narrowing else "true"], "likely")
        return _in_text("text_matches", item, selection, likely, frame)
    tests = []
    for part, attribute, leaves, is_one in _indexed_parts(item, frame):
        if strings and not has_hits(selection):
            found = _holds_computed(part, strings, attribute, None, frame)
        else:
            hits = selection_hits(frame.plan, selection, attribute)
            found = has_hit(frame.plan, part, hits, leaves)
        tests.append(items.all_of([is_one, found]))
    if (unindexed := _unindexed(item, frame)) != "false":
        if strings:
            tests.append(_has_phrase(items.when(unindexed, _markup(item, frame)), strings, frame))
        else:
            tests.append(_in_text("text_matches", item, selection, unindexed, frame))
    return items.any_of(tests)


def _plain_strings(selection: t.Selection) -> t.Expr | None:
    """If the selection is any of some phrases, without options: their strings."""
    if isinstance(selection, t.Phrase) and is_plain(selection.options):
        return None if selection.mode.startswith("all") else _strings(selection)
    return None


def _strings(phrase: t.Phrase) -> t.Expr:
    """What `split_into_phrases` does, for strings that come from the data."""
    if phrase.mode in ("any", "all"):
        return phrase.text
    whole = t.Call("string-join", (phrase.text, t.Literal(" ")), "string")
    gaps = t.Literal(word_gaps(phrase.options.wildcards))
    return whole if phrase.mode == "phrase" else t.Call("tokenize", (whole, gaps), "string*")


def occurrences(item: Variant, selection: t.Selection, frame: Frame) -> tuple[str, str]:
    """How many matches the item has, and how many stored nodes of its paths have any."""
    if not has_hits(selection):
        return _in_text("count_in_text", item, selection, "true", frame), "0"
    plan, counts, nodes = frame.plan, [], ["0"]
    for part, attribute, leaves, _ in _indexed_parts(item, frame):
        hits = selection_hits(plan, selection, attribute)
        holders, holder = _holder_rows(plan, part, hits, leaves)
        key, count = plan.name("holder"), plan.name("count")
        columns = {key: holder, count: f"count(DISTINCT {hits.start})"}
        step = plan.add("counts", holders.select(columns, f"GROUP BY {holder}"))
        frame.join(step, [count], f"{key} = {item.sql}", "LEFT JOIN")
        counts.append(count)
        nodes.append(f"(SELECT count(*) FROM {step})")
    if (unindexed := _unindexed(item, frame)) != "false":
        counts.append(_in_text("count_in_text", item, selection, unindexed, frame))
    return items.first_of([*counts, "0"]), " + ".join(nodes)


def _holds_computed(
    node: Variant, text: t.Expr, attribute: bool, options: t.MatchOptions | None, frame: Frame
) -> str:
    """For phrases that come from the data. With `options`, only their first words are sought."""
    return items.any_of(
        _holds_in_version(node, text, attribute, options, version, frame)
        for version in versions_in(frame.plan)
    )


def _words_sought(phrase: str, options: t.MatchOptions | None, version: int, frame: Frame) -> str:
    """A list of folded words. With `options`, the frame gets a row for each form of the first."""
    if options is not None:
        from .word_options import first_word_forms

        return f"[{first_word_forms(phrase, options, version, frame)}]"
    (listed,) = frame.bind([f"phrase_words({phrase}, {version})"], "words")
    starred = f"contains(array_to_string({listed}, ''), '*')"
    error = fail("FTDY0020", "a prefix in a computed search string is not supported")
    frame.filter(f"CASE WHEN {starred} THEN {error} ELSE true END")
    return listed


def _holds_in_version(
    node: Variant,
    text: t.Expr,
    attribute: bool,
    options: t.MatchOptions | None,
    version: int,
    frame: Frame,
) -> str:
    plan, inner = frame.plan, frame.domain(text.free)
    keys, words = {plan.name("key"): column for column in inner.identity}, plan.name("words")
    listed = _words_sought(as_string(rows(text, inner).item, inner), options, version, inner)
    asked = plan.add("phrases", inner.select({**keys, words: listed}))
    chain = computed_hits(plan, asked, words, keys, attribute, version)
    first, last, holder = plan.name("first"), plan.name("last"), plan.name("holder")
    hits = plan.add("hits", Select({**{k: k for k in keys}, first: "first", last: "last"}, chain))
    found, outer = holding(plan, node.paths, hits, first)
    found.filter(f"{last} < {outer.column('end')}")
    step = plan.add("holders", found.select({**{k: k for k in keys}, holder: outer.sql}))
    links = (f"{key} IS NOT DISTINCT FROM {column}" for key, column in keys.items())
    return f"EXISTS (SELECT 1 FROM {step} WHERE {items.all_of([f'{holder} = {node.sql}', *links])})"


def _markup(item: Variant, frame: Frame) -> str:
    """The item as XML, in which tags part words as they do in the index."""
    if not item.is_node:
        return f"escape_text({as_string((item,), frame)})"
    text = f"escape_text({text_of(item, frame)})"
    has_tags = is_kind(item, {Kind.ELEMENT, Kind.DOCUMENT}, frame)
    return f"CASE WHEN {has_tags} THEN {xml_of(item, frame)} ELSE {text} END"


def _has_phrase(xml: str, strings: t.Expr, frame: Frame) -> str:
    with frame.scope():
        text = frame.variable((items.atom("string", xml),))
        asked = build.some(strings, lambda each: t.Call("has-phrase", (text, each), "boolean"))
        return truth(asked, frame)


def _in_text(function: str, item: Variant, selection: t.Selection, where: str, frame: Frame) -> str:
    """A call of a function of `text_matches`, in the rows `where` it is needed."""
    from .text_matches import described

    texts: list[t.Expr] = []
    description = quote(json.dumps(described(selection, texts)))
    lists = (
        f"coalesce(string_split({joined(text, frame, 'chr(0)')}, chr(0)), [])" for text in texts
    )
    return items.when(
        where, f"{function}({_markup(item, frame)}, {description}, [{', '.join(lists)}])"
    )
