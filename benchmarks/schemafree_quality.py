"""Precision and recall of `mlcas`, `meet`, `search` and `field`, against a schema-aware query.

A question gives some fields' words and asks for another field. All the queries are made from it
by rule, so none is tuned. The same records are asked in three markups, then the real corpora.

python -m benchmarks.schemafree_quality [--each]
"""

import argparse
from collections import defaultdict
from statistics import mean

from lxml import etree

from xmlseek.indexer import tokenizer
from xmlseek.query import Index

from .schemafree_questions import AS_RECORDS, Markup, Question, collections

WAYS = ("mlcas", "meet", "search", "field")
FIELDS = {name: name for name in ("title", "author", "year", "abstract")} | {
    "doi": "identifier",
    "keyword": "subject",
    "venue": "source",
}
"""A record has no field for a publisher, a speaker or a cast, so `field` skips those."""


def has(words: str) -> str:
    return f'contains text "{words}"'


def aware(markup: Markup, question: Question) -> str:
    tests = "".join(f"[({markup.fields[f].path}) {has(words)}]" for f, words in question.given)
    return f"{markup.record}{tests}/({markup.fields[question.wanted].path})"


def mlcas(question: Question) -> str:
    fields = [*(field for field, _ in question.given), question.wanted]
    loops = ", ".join(f"$v{n} in mlcas //expand({field})" for n, field in enumerate(fields))
    tests = " and ".join(f"$v{n} {has(words)}" for n, (_, words) in enumerate(question.given))
    return f"for {loops} where {tests} return $v{len(fields) - 1}"


def meet(question: Question) -> str:
    """The words meet the wanted field, which is then read from each meet but a document's root."""
    wanted = f"expand({question.wanted})"
    # `meet` knows no names, so a word counts wherever it stands: in the lowest element that has it.
    sets = [f"//*[. {has(words)}][not(*[. {has(words)}])]" for _, words in question.given]
    return f"meet({', '.join(sets)}, //{wanted})[parent::*]/descendant-or-self::{wanted}"


def search(markup: Markup, question: Question) -> str:
    """`search` has no thesaurus, so it is told the markup's names."""
    terms = [f'+{markup.fields[field].name}::"{words}"' for field, words in question.given]
    return " ".join([*terms, f"+{markup.fields[question.wanted].name}::"])


def by_fields(question: Question) -> str:
    tests = "".join(f'[field(., "{FIELDS[f]}") {has(words)}]' for f, words in question.given)
    only = '[starts-with(., "10.")]' if question.wanted == "doi" else ""
    values = f'field($r, "{FIELDS[question.wanted]}"){only}'
    listed = f"<r url='{{base-uri($r)}}'>{{{values} ! <v>{{.}}</v>}}</r>"
    return f"for $r in records(){tests} return {listed}"


def field_score(index: Index, markup: Markup, question: Question) -> tuple[float, float]:
    """`field` gives text and no nodes. A value is right if a right node in its document has all
    its words, since a node may hold more, such as an author's address."""
    right = defaultdict(set)
    for node in index.query(aware(markup, question)):
        spaced = " ".join(etree.fromstring(node["xml"]).itertext())
        right[node["url"]].add(frozenset(tokenizer.words(f"{spaced} {node['text']}")))
    found = set()
    for record in (etree.fromstring(each["xml"]) for each in index.query(by_fields(question))):
        found |= {(record.get("url"), frozenset(tokenizer.words(value.text))) for value in record}
    precise = [any(value <= node for node in right[url]) for url, value in found]
    of_url = defaultdict(list)
    for url, value in found:
        of_url[url].append(value)
    recalled = [any(value <= node for value in of_url[url]) for url in right for node in right[url]]
    return (mean(precise or [0]), mean(recalled)) if right else (float(not found),) * 2


def places(nodes) -> set[tuple[str, int]]:
    return {(node["url"], node["begin"]) for node in nodes}


def scores(index: Index, markup: Markup, question: Question) -> dict[str, tuple[float, float]]:
    # Whoever asks for someone's co-authors does not count that person, rightly or wrongly.
    own = (words for field, words in question.given if field == question.wanted)
    known = places(n for w in own for n in index.query(f"//expand({question.wanted})[. {has(w)}]"))
    right = places(index.query(aware(markup, question))) - known
    if not right:
        raise SystemExit(f"{markup.label}: nothing answers {question}")
    found = {
        "mlcas": places(index.query(mlcas(question))),
        "meet": places(index.query(meet(question))),
        "search": places(a["matches"][-1] for a in index.search(search(markup, question))),
    }
    measured = {
        way: (len(nodes & right) / max(len(nodes - known), 1), len(nodes & right) / len(right))
        for way, nodes in found.items()
    }
    if {question.wanted, *(field for field, _ in question.given)} <= FIELDS.keys():
        measured["field"] = field_score(index, AS_RECORDS.get(markup.label, markup), question)
    return measured


def row(label: str, measured: list[dict[str, tuple[float, float]]]) -> None:
    def cell(way: str) -> str:
        pairs = [each[way] for each in measured if way in each]
        means = " / ".join(f"{mean(column):.2f}" for column in zip(*pairs, strict=True))
        return means if len(pairs) == len(measured) else f"{means} ({len(pairs)} questions)"

    cells = " | ".join(map(cell, WAYS))
    print(f"| {label} | {len(measured)} | {cells} |", flush=True)


def main(each: bool = False) -> None:
    print("Mean precision / recall. An empty answer has precision 0.\n")
    print(f"| Data | Questions | {' | '.join(WAYS)} |\n|---|---|---|---|---|---|")
    for store, markup, questions in collections():
        with Index.open(store) as index:
            measured = [scores(index, markup, question) for question in questions]
        row(markup.label, measured)
        for question, one in zip(questions, measured, strict=True) if each else ():
            row(f"- {question}", [one])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", action="store_true", help="also show each question")
    main(**vars(parser.parse_args()))
