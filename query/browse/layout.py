"""Sorts a record's blocks into the text that a person reads and the details that follow it.

An article's XML starts with its ISSN, dates and grants. A reader wants the abstract first.
"""

from __future__ import annotations

from typing import NamedTuple

from ..engine.records import Record
from ..records.profile import PROSE_FIELDS, VALUE_FIELDS, Profile
from ..records.reader import Block

_LONGEST_VALUE = 120
_SENTENCE_ENDS = tuple(".!?:;,—…。”\"'")
_HTML_BLOCKS = ("p", "div")


class Layout(NamedTuple):
    """A block of the kind `value` is shown beside the name of its element."""

    text: list[Block]
    details: list[Block]


def laid_out(blocks: list[Block], record: Record, profile: Profile) -> Layout:
    has_prose = any(field in ("abstract", "body") for field, _, _ in record.spans)
    body = min((begin for field, begin, _ in record.spans if field == "body"), default=None)
    text, details = list[Block](), list[Block]()
    in_appendix = False  # Such as the acknowledgements, which are in no field.
    for block in blocks:
        if block.field in PROSE_FIELDS:
            in_appendix = False
        elif block.kind == "heading" and not block.field and body is not None:
            in_appendix = block.begin >= body
        is_text = block.field in PROSE_FIELDS or (
            block.field not in VALUE_FIELDS and (in_appendix or not has_prose)
        )
        (text if is_text else details).append(block)
    abstract = [block for block in text if block.field == "abstract"]
    rest = _with_values([block for block in text if block.field != "abstract"], profile)
    if all(block.kind == "value" for block in rest):
        return Layout(abstract, sorted(details + rest, key=lambda block: block.begin))
    return Layout(abstract + rest, details)


def _with_values(blocks: list[Block], profile: Profile) -> list[Block]:
    """In a text, a short line such as a letter's greeting is no value. Among data it is."""
    values = [_is_value(block, profile) for block in blocks]
    is_data = 3 * sum(values) > sum(block.field != "cited" for block in blocks)
    return [
        block._replace(kind="value") if is_value and (is_data or not block.field) else block
        for block, is_value in zip(blocks, values, strict=True)
    ]


def _is_value(block: Block, profile: Profile) -> bool:
    """`1–11` or `eng` means nothing without the name of its element."""
    return (
        block.kind == "paragraph"
        and block.name not in profile.rules_by_name
        and block.name not in _HTML_BLOCKS
        and len(block.text) <= _LONGEST_VALUE
        and not (block.text.endswith(_SENTENCE_ENDS) and " " in block.text)
    )
