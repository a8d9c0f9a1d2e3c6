"""Finds how the records' text reads: headings, inline markup, words in attributes, escaped HTML."""

from __future__ import annotations

from collections import defaultdict

from ..tree import Element, Text
from .choices import Fields
from .names import UNKNOWN, listed_meanings
from .summary import Shape, is_structure, spread

_ROLES_BY_NAME = (
    *("paragraph", "item", "row", "cell", "quote", "code"),
    *("note", "speaker", "line", "direction", "separate"),
)
_TECHNICAL = ("schemaLocation", "style", "class", "type", "lang")
_MOST_RULES, _MOST_SHAPES = 30, 1200


def find_roles(record: Shape, record_names: list[str], fields: Fields) -> dict[str, list[str]]:
    """The entries under [text]."""
    field_of = {choice.shape: name for name, choices in fields.items() for choice in choices}
    roles: dict[str, dict[str, None]] = defaultdict(dict)

    def add(role: str, shape: Shape, with_parent: bool = True) -> None:
        parents = (
            []
            if not shape.parent
            else record_names
            if shape.parent is record
            else [shape.parent.step]
        )
        for path in (
            [f"{p}/{shape.step}" for p in parents] if with_parent and parents else [shape.step]
        ):
            roles[role][path] = None

    if _is_html(record):
        roles["html"] = dict.fromkeys(record_names)
    for shape in sorted(record.below(), key=lambda shape: shape.depth)[:_MOST_SHAPES]:
        field = field_of.get(shape)
        if is_structure(shape) and _is_html(shape):
            add("html", shape)
        elif shape.is_attribute:
            if field in ("abstract", "body") or (not field and _has_words(shape)):
                add("attributes", shape)
        elif not is_structure(shape) and _is_inline(shape):
            add("inline", shape, with_parent=False)
        elif field == "title":
            add("heading", shape)
        elif _is_reference(shape, field_of):
            add("reference", shape)
        elif not field and shape.parent and _is_heading(shape, field_of):
            add("section", shape.parent, with_parent=False)
            add("heading", shape)
            for label in shape.parent.elements:
                if label.is_text and (label.means("number") or label.name == "label"):
                    add("label", label)
        elif not field and (role := _role_by_name(shape)):
            add(role, shape, with_parent=False)
    if "html" in roles:  # Then titles have it too, if only now and then.
        for choice in fields.get("title", ()):
            if choice.shape is not record:
                add("html", choice.shape)
    return {role: list(paths)[:_MOST_RULES] for role, paths in roles.items()}


def _is_html(shape: Shape) -> bool:
    if not shape.with_text or shape.elements or shape.means("link"):
        return False
    return shape.values.html > 0.05 and shape.values.links < 0.5 and not shape.means("subject")


def _has_words(attribute: Shape) -> bool:
    """Whether a reader would look for it. Codes and a few ever-recurring labels are left out."""
    holder, values = attribute.parent, attribute.values
    if holder is None or values.worded < 0.5:
        return False
    if holder.parent is None and not holder.elements and not holder.with_text:
        return len(set(values.texts)) > 1  # The columns of a table's row.
    if attribute.name in _TECHNICAL:
        return False
    is_telling = attribute.means("name", "title", "abstract", "body", "author", "subject")
    is_varied = len(set(values.texts)) > 8 or (
        values.distinct > 0.5 and (is_telling or values.words > 2)
    )
    is_alone = not (holder.with_text or attribute.means("identifier", "link"))
    return is_varied and is_structure(holder) and (values.words > 1 or is_alone)


def _is_inline(shape: Shape) -> bool:
    """By its name, or because it starts or ends within a word."""
    if "inline" in listed_meanings(shape.name):
        return True
    sample = [node for node in spread(shape.nodes, 20) if isinstance(node, Element)]
    return (
        shape.is_text
        and shape.values.words < 4
        and 4 * sum(map(_cuts_a_word, sample)) > len(sample)
    )


def _cuts_a_word(element: Element) -> bool:
    siblings = element.parent.children[:200] if element.parent else []
    at = next((place for place, node in enumerate(siblings) if node is element), len(siblings))
    after = siblings[at + 1] if at + 1 < len(siblings) else None
    return isinstance(after, Text) and after.text[:1].islower()


def _is_reference(shape: Shape, field_of: dict[Shape, str]) -> bool:
    if field_of.get(shape) == "cited":
        return shape.is_list
    parent = shape.parent
    return bool(
        parent and field_of.get(parent) == "cited" and not parent.is_list and shape.per_holder > 1
    )


def _is_heading(shape: Shape, field_of: dict[Shape, str]) -> bool:
    """A short first line of a division that has more text below it."""
    parent = shape.parent
    if (
        not parent
        or not parent.parent
        or parent.is_text
        or not shape.is_text
        or shape.per_holder > 2
    ):
        return False
    if any(field_of.get(above) == "cited" for above in parent.line()[:-1]):
        return False
    if shape.values.words > 20 or shape.values.worded < 0.3 or shape.mass > 0.4 * parent.mass:
        return False
    others = (other for other in parent.elements if other is not shape)
    has_text = any(
        s.means("part")
        or s.values.is_prose
        or (s.is_list and s.is_text and not s.means("author", "subject"))
        for s in others
    )
    if shape.means("title", "heading"):
        return has_text and not any(field_of.get(s) == "title" for s in parent.elements)
    is_first = parent.elements[0] is shape and shape.per_holder == 1
    return (
        has_text
        and is_first
        and shape.meaning == {UNKNOWN}
        and parent.per_holder > 1
        and shape.values.distinct > 0.5
    )


def _role_by_name(shape: Shape) -> str | None:
    return next((role for role in _ROLES_BY_NAME if role in listed_meanings(shape.name)), None)
