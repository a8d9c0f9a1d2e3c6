"""Precision and recall of `mlcas`, `meet` and `search`, against a schema-aware query.

A question gives some fields' words and asks for another field. All four queries are made from it
by rule, so none is tuned. The same records are asked in three markups, then the real corpora.

python -m benchmarks.schemafree_quality [--each]
"""

import argparse
from statistics import mean

from xmlseek.query import Index

from .schemafree_questions import Markup, Question, collections

WAYS = ("mlcas", "meet", "search")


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
    return {
        way: (len(nodes & right) / max(len(nodes - known), 1), len(nodes & right) / len(right))
        for way, nodes in found.items()
    }


def row(label: str, measured: list[dict[str, tuple[float, float]]]) -> None:
    means = [[mean(each[way][n] for each in measured) for n in (0, 1)] for way in WAYS]
    cells = " | ".join(f"{precision:.2f} / {recall:.2f}" for precision, recall in means)
    print(f"| {label} | {len(measured)} | {cells} |", flush=True)


def main(each: bool = False) -> None:
    print("Mean precision / recall. An empty answer has precision 0.\n")
    print(f"| Data | Questions | {' | '.join(WAYS)} |\n|---|---|---|---|---|")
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
