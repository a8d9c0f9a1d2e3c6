"""How well a shape would do as each field of the record at `top`. Zero means not at all.

A name counts most, but only if the values bear it out. Values alone decide where names say nothing.
"""

from __future__ import annotations

from collections.abc import Callable

from .names import PLURAL, UNKNOWN, is_plural_of
from .summary import Shape

Judge = Callable[[Shape, Shape], float]

_PEOPLE = ("author", "person")
_OTHERS = (*_PEOPLE, "source", "publisher", "subject", "lesser", "part")
_NOT_A_TITLE = (
    *("author", "given", "family", "identifier", "standard", "link", "year", "date"),
    *("source", "publisher", "foreign"),
)


def _above(shape: Shape, top: Shape) -> list[Shape]:
    return shape.line(top)[:-1]


def _lies_in(shape: Shape, top: Shape, *meanings: str) -> bool:
    return any(ancestor.means(*meanings) for ancestor in _above(shape, top))


def _is_about_another(shape: Shape, top: Shape, *meanings: str) -> bool:
    """Whether it describes a picture, an address or one of `meanings`, and not the record.

    A block such as `fileDescription` or `seriesTitles` is judged by what it holds.
    """
    telling = (a for a in _above(shape, top) if not a.means("title", "abstract"))
    return any(ancestor.means("foreign", *meanings) for ancestor in telling)


def _is_nameless(shape: Shape) -> bool:
    """Names of one letter, such as `b` or `n`, mean something only in running text."""
    return shape.meaning <= {UNKNOWN, PLURAL} or len(shape.step.strip("@0123456789")) == 1


def _distance(shape: Shape, top: Shape) -> float:
    """Grows with the steps from the record, and much with every list on the way."""
    return sum(0.15 + 1.2 * ancestor.is_list for ancestor in _above(shape, top))


def is_record_name(shape: Shape) -> bool:
    others = ("collection", PLURAL, "title", "identifier", "number", "date", "name", "foreign")
    return shape.means("record") and not shape.means(*others)


def is_collection_name(shape: Shape) -> bool:
    return shape.means("collection") or (shape.means(PLURAL) and shape.means("record"))


def is_reference_list(shape: Shape) -> bool:
    """Unlike a product's `reference` or a `citation` that wraps the record's own fields."""
    if not shape.means("cited") or shape.is_attribute or shape.means("date", "number", "foreign"):
        return False
    if shape.parent and _has_title(shape) and _has_title(shape.parent):
        return True
    entries = [shape] if shape.per_holder > 1 else shape.elements
    if shape.means(PLURAL, "collection") or (shape.meaning == {"cited"} and shape.is_text):
        return bool(shape.elements) or shape.values.words > 5
    is_mostly_list = 2 * sum(e.mass for e in entries if e.per_holder > 1) > shape.mass
    return is_mostly_list and (not shape.is_text or shape.values.words > 3)


def _has_title(shape: Shape) -> bool:
    return any(child.means("title") for child in shape.elements)


def title(shape: Shape, top: Shape) -> float:
    values = shape.values
    is_named = shape.means("title") or (shape.means("heading") and not shape.means("subject"))
    if not shape.is_text or not values.texts or values.words > 60 or values.links > 0.5:
        return 0
    # "1984" and "BRCA1" are titles only where the name says so.
    is_code = values.worded < 0.6
    is_code_name = shape.means("name") and values.share(str.isdigit) < 0.5
    if is_code and not (shape.means("title") or is_code_name):
        return 0
    if is_named:
        score = 4.0 if shape.means("title") else 3.0
    elif _lies_in(shape, top, "title") and not shape.means("number", "foreign"):
        score = 3.2
    elif shape.means("name"):
        score = 2.4
    elif shape.means("subject") and not shape.means(PLURAL) and values.words > 1:
        score = 1.6  # As of a letter.
    elif _is_nameless(shape) or shape.means("record") or shape.name == top.name:
        score = 1.5 - 0.5 * values.people - values.sentences - 0.4 * (values.words < 2)
        score -= 0.4 * shape.is_attribute + (values.words > 25)
    elif shape.means("abstract", "body") and values.words <= 12 and values.sentences < 0.2:
        score = 0.8 - shape.means("part")
    else:
        return 0
    score -= 2.2 * shape.means(*_NOT_A_TITLE) + 1.2 * shape.means("lesser", "person")
    score -= is_code + 0.2 * (UNKNOWN in shape.meaning and not _is_nameless(shape))
    score -= 2 * _is_about_another(shape, top, *_OTHERS)
    score -= shape.is_list * (0.3 if is_named and shape.per_holder < 4 else 1.2)
    # A title is nearly unique to its record, and a journal's name is not.
    score -= 2.5 * max(0, 0.85 - values.distinct) * (len(values.texts) > 2)
    return max(0, score - _distance(shape, top) + 0.07 * min(values.words, 4))


def has_name_parts(shape: Shape) -> bool:
    return any(is_name_part(child, "family") for child in shape.children.values())


def is_name_part(shape: Shape, part: str) -> bool:
    if not shape.is_text or shape.means("date", "year", "foreign", "identifier", "published"):
        return False
    if shape.means(part):
        return shape.values.worded > 0.3 or part != "family"
    if not shape.parent or not shape.means("name") or shape.means("given", "family", "middle"):
        return False
    # A plain `nom` beside `prénom` is the surname, and a `nombre` beside `apellido` the given name.
    other = {"family": "given", "given": "family"}.get(part, "")
    siblings = shape.parent.children.values()
    return any(s.means(other) for s in siblings) and not any(s.means(part) for s in siblings)


def author(shape: Shape, top: Shape) -> float:
    line, has_parts = shape.line(top), has_name_parts(shape)
    values = shape.values
    if not has_parts:
        if not shape.is_text or values.words > 40 or values.share(lambda t: not t.isdigit()) < 0.5:
            return 0
        if shape.means("identifier", "number", "link", "date", "title", "subject", "abstract"):
            return 0
        if values.worded < 0.4 and not shape.means("author"):
            return 0
        if shape.parent and shape.parent is not top and has_name_parts(shape.parent):
            return 0
    if shape.means("subject") or _lies_in(shape, top, "subject"):
        return 0
    if not has_parts and (shape.means("foreign") or _is_about_another(shape, top)):
        return 0
    names_someone = has_parts or shape.means(*_PEOPLE, "name") or values.people > 0.6
    if any(s.means("author") for s in line) and names_someone:
        score = 3.0 + 0.3 * has_parts + 0.3 * values.people
    elif any(s.means("person") for s in line) and (has_parts or values.people > 0.4):
        score = 1.8
    elif has_parts or (_is_nameless(shape) and values.people > 0.75 and values.distinct > 0.1):
        score = 1.2 + 0.3 * (shape.per_holder > 1)
    else:
        return 0
    score -= 0.6 * any(s.means("lesser", "changed") for s in line)
    return max(0, score - sum(0.1 + 1.2 * (s.is_list and not s.means(*_PEOPLE)) for s in line[:-1]))


def year(shape: Shape, top: Shape) -> float:
    values, line = shape.values, shape.line(top)
    if not shape.is_text or values.with_year < 0.5 or values.words > 25:
        return 0
    is_named = shape.means("year", "date", "published", "changed")
    if is_named and (values.words < 8 and not shape.means("identifier", "number", "link")):
        score = 2.5 + 0.4 * shape.means("year")
    elif values.dates > 0.8 and not shape.means("identifier", "number", "foreign", "title"):
        score = 1.6 + 0.6 * _lies_in(shape, top, "year", "date", "published")
    elif shape.means("source", "publisher") and values.links < 0.2 and values.words > 2:
        score = 1.0
    elif _is_nameless(shape) and values.with_year > 0.8 and 1 < values.words <= 10:
        score = 0.9 - 0.02 * values.words
    else:
        return 0
    near = line[-2:]
    is_stamp = any(s.means("changed") for s in near) and len(set(values.texts)) == 1
    if is_stamp and len(values.texts) > 2:
        return 0
    score += 0.8 * any(s.means("published") for s in line[-3:])
    score -= 1.5 * any(s.means("changed") for s in near)
    score -= 0.6 * any(s.means("foreign") for s in near)
    score -= 1.5 * _lies_in(shape, top, *_PEOPLE, "lesser")
    return max(0, score - sum(0.1 + 0.7 * above.is_list for above in line[:-1]))


def identifier(shape: Shape, top: Shape) -> float:
    values = shape.values
    is_date = values.dates > 0.9 and values.codes < 0.9
    if not shape.is_text or values.distinct < 0.9 or values.words > 3 or is_date:
        return 0
    if shape.means("standard"):
        score = 3.2
    elif shape.means("identifier"):
        score = 3.0 - 1.2 * (values.codes < 0.5) * ((values.words > 1) + shape.means("name"))
    elif shape.means("number") and values.words < 3:
        score = 2.2
    elif shape.means("link") and values.codes > 0.8:
        score = 1.6
    elif _is_nameless(shape) and values.codes > 0.9 and values.distinct == 1 and not values.dates:
        score = 1.5 if len(values.texts) > 2 and _is_early(shape) else 0
    else:
        return 0
    score += 0.5 * is_plural_of(shape.name, top.name)  # `docno` in `doc`
    score -= 2 * (shape.means("foreign", *_OTHERS) or _is_about_another(shape, top, *_OTHERS))
    if shape.is_attribute and shape.parent and shape.parent is not top:
        score -= 1.5 * (not shape.parent.means("identifier", "record", "link"))
    return max(0, score - _distance(shape, top) - 0.3 * (UNKNOWN in shape.meaning))


def _is_early(shape: Shape) -> bool:
    return shape.parent is not None and shape in list(shape.parent.children.values())[:3]


def source(shape: Shape, top: Shape) -> float:
    values = shape.values
    if not shape.is_text or values.worded < 0.6 or values.words > 35:
        return 0
    if shape.means("identifier", "link", "date", "year", "number", "foreign", "author"):
        return 0
    if shape.is_attribute and shape.parent and shape.parent.with_text and shape.parent is not top:
        return 0
    is_label = shape.means("title", "name")
    if shape.means("source") or (is_label and _lies_in(shape, top, "source")):
        score = 3.0 + 0.3 * shape.means("title") - 1.6 * _lies_in(shape, top, "publisher")
    elif shape.means("publisher") or (is_label and _lies_in(shape, top, "publisher")):
        score = 1.6
    elif shape.means("record", "collection", "law") and values.distinct <= 0.5 and values.words > 1:
        score = 1.4 - shape.is_list  # The same `book` in every record.
    else:
        return 0
    return max(0, score - 0.8 * shape.means("lesser") - _distance(shape, top))


def subject(shape: Shape, top: Shape) -> float:
    values, near = shape.values, shape.line(top)[-3:]
    if not shape.is_text or values.worded < 0.5 or values.words > 25:
        return 0
    if shape.means("identifier", "link", "foreign") or _lies_in(shape, top, *_PEOPLE, "part"):
        return 0
    if shape.is_attribute and near[1:]:
        # Only as the value of an empty element: `<category term="…"/>`.
        holder = near[-2]
        is_empty_subject = holder.means("subject") and not holder.with_text
        return float(is_empty_subject and shape.means("subject", "name"))
    if shape.means("subject"):
        return 1
    lists = (s for s in near[:-1] if s.means("subject") and UNKNOWN not in s.meaning)
    return float(any(lists) and not shape.means("abstract", "body", "title"))


def abstract(shape: Shape, top: Shape) -> float:
    if not shape.means("abstract") or shape.means("identifier", "link", "foreign", "title"):
        return 0
    # A patent's `description` and a `sourceDesc` are no summaries.
    is_long = shape.mass > 6000 * len(shape.covered)
    is_own = _distance(shape, top) < 1 and not _lies_in(shape, top, *_PEOPLE, "foreign", "part")
    has_words = shape.values.worded >= 0.5 and shape.values.words >= 3
    return float(is_own and has_words and not is_long and (shape.is_text or holds_prose(shape)))


def holds_prose(shape: Shape) -> bool:
    """Whether most of its text stands in sentences."""
    texts = (inner for inner in (shape, *shape.outside_text()) if inner.is_text)
    return 2 * sum(inner.mass for inner in texts if inner.values.is_prose) > shape.mass
