"""`Index.search`: from the text of a search to its results."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import islice, product

from ...indexer.tokenizer import VERSION
from ...store.errors import UsageError
from ..engine.fragments import batches_by_size
from ..engine.run import Run
from ..engine.session import Session
from ..model.arguments import Window
from ..model.results import SearchAnswer
from ..results import Results
from ..results.columns import NODE_COLUMNS, columns
from ..sql.phrases import Forms
from ..sql.postings import VERSIONS
from .answers import Answer, Element
from .context import Records
from .labels import Labels, is_named
from .postings import explanation
from .ranking import Ranking
from .showing import Presenter
from .terms import is_name, parse
from .vocabulary import expand, stemming_language
from .workspace import Question, Workspace

_MARKED_PHRASES = 200
_FIRST_BATCH, _LARGEST_BATCH = 16, 256


Wanted = Callable[[int, int], bool]
"""A test of a root's document and path."""


def search(
    session: Session,
    text: str,
    kind: str | None,
    stem: str | bool | None,
    group: bool,
    window: Window,
    wanted: Wanted | None = None,
) -> Results[SearchAnswer]:
    question, strays = _question(session, text, kind, stem, group)
    spelled = (found for phrase in question.keywords for found in _spelled_out(phrase[VERSION]))
    phrases = list(dict.fromkeys(spelled))

    def produce(run: Run) -> Iterator[SearchAnswer]:
        records = Records(session)
        presenter = Presenter(session, records, phrases, kind)
        ranked = _ranked(Workspace(question, session, Labels(session.summary), run), records)
        chosen = (a for a in ranked if not wanted or wanted(a.doc, a.root.path))
        answers = islice(chosen, window.offset, window.stop)
        size = _FIRST_BATCH
        while batch := list(islice(answers, size)):
            for part in batches_by_size([a.root.end - a.root.begin for a in batch]):
                yield from presenter.show(batch[part], len(question.terms))
            size = min(2 * size, _LARGEST_BATCH)

    def explain() -> str:
        with session.run() as run:
            return explanation(Workspace(question, session, Labels(session.summary), run, True))

    def hints() -> list[str]:
        from .advice import advise

        return advise(question, strays, session)

    schema = columns(score="double", terms="integer") + NODE_COLUMNS
    return Results(session, produce, sql=explain, hints=hints, words=phrases, schema=schema)


def places(session: Session, text: str, stem: str | None, limit: int) -> list[tuple[int, int]]:
    """The document and path of the first roots, one for each record. No fragment is cut."""
    question, _ = _question(session, text, None, stem, True)
    with session.run() as run:
        work = Workspace(question, session, Labels(session.summary), run)
        return [(a.doc, a.root.path) for a in islice(_ranked(work, Records(session)), limit)]


def _question(
    session: Session, text: str, kind: str | None, stem: str | bool | None, group: bool
) -> tuple[Question, list[str]]:
    if kind is not None and not is_name(kind):
        raise UsageError(f"the kind of answer must be an element's name, which {kind!r} is not")
    terms, strays = parse(text)
    language = stemming_language("english" if stem is True else stem) if stem else None
    forms = cache(lambda word: expand(word, language, session))
    keywords = [{v: [forms(word) for word in term.words(v)] for v in VERSIONS} for term in terms]
    return Question(terms, keywords, kind, group), strays


def _ranked(work: Workspace, records: Records) -> Iterable[Answer]:
    unit = _unit(work, records)
    ranked = Ranking(work, unit)
    if work.question.kind and unit:
        return (answer._replace(root=unit(answer.root)) for answer in ranked)
    return _first_of_each(ranked, records) if work.question.group else ranked


def _first_of_each(answers: Iterable[Answer], records: Records) -> Iterator[Answer]:
    """A root's unit is not enough: answers that span records are shown in one of them."""
    shown = set()
    for answer in answers:
        if (record := records.of(answer).begin) not in shown:
            shown.add(record)
            yield answer


def _spelled_out(phrase: Sequence[Forms]) -> list[tuple[str, ...]]:
    """The phrases to mark; or their single words, if they would be too many."""
    if math.prod(map(len, phrase)) > _MARKED_PHRASES:
        return [(word,) for forms in phrase for word in forms]
    return list(product(*phrase)) if phrase else []


def _unit(work: Workspace, records: Records) -> Callable[[Element], Element] | None:
    """From a root to the element that may have only one answer, if the search asks for that."""
    kind, summary = work.question.kind, work.labels.summary
    if kind:
        return lambda root: next(e for e in root.upward() if is_named(summary[e.path], kind))
    return (lambda root: records.element_around(root) or root) if work.question.group else None
