"""The shape of each kind of result. The service's OpenAPI schemas derive from these."""

from collections.abc import Mapping
from typing import Any, Literal, NotRequired

# Before Python 3.12, pydantic cannot read the standard library's TypedDict.
from typing_extensions import TypedDict

Result = Mapping[str, Any]
"""A result of any kind, for code that tells them apart by their `type`."""


class Place(TypedDict):
    """The keys that tell where a node or a record is."""

    url: str
    fetched_at: str
    version: str
    path: str
    name: str
    begin: int
    end: int


class Node(Place):
    """A stored node. `begin` and `end` are byte offsets into this version of the document."""

    type: Literal["node"]
    text: str
    xml: str
    live: NotRequired[Literal["current", "changed", "gone", "unchecked"]]


class Element(TypedDict):
    """A node that the query built."""

    type: Literal["element"]
    text: str
    xml: str


class Value(TypedDict):
    type: Literal["value"]
    value: bool | int | float | str


class Struct(TypedDict):
    """Several named columns, or a map of XQuery. Each field has any number of items."""

    type: Literal["struct"]
    fields: dict[str, list["Node | Element | Value | Struct | Array"]]


class Array(TypedDict):
    """An array of XQuery. Each member has any number of items."""

    type: Literal["array"]
    members: list[list["Node | Element | Value | Struct | Array"]]


Item = Node | Element | Value | Struct | Array
"""A result of `query`."""


class RecordPlace(TypedDict):
    """The record around an answer, in the same document; outside all records, the answer's root."""

    name: str
    path: str
    begin: int
    end: int
    title: str | None


class SearchAnswer(TypedDict):
    """A result of `search`. `marks` has the start and end of each found word in `snippet`."""

    type: Literal["answer"]
    score: float
    terms: int
    approximate: NotRequired[bool]
    root: Node
    matches: list[Node | None]
    snippet: str
    marks: list[list[int]]
    record: RecordPlace


class MeetAnswer(TypedDict):
    """A result of `meet`. `distance` counts the edges between the elements with the matches."""

    type: Literal["answer"]
    score: float
    distance: int
    root: Node
    matches: list[Node | None]
    record: RecordPlace


class PathCount(TypedDict):
    """A result of `paths`: a label path, the number of its nodes, and a few of their values."""

    type: Literal["path"]
    path: str
    count: int
    samples: list[str]


class Hit(Place):
    """A result of `find`: a record. `marks` has the start and end of each word in `snippet`."""

    type: Literal["record"]
    score: float
    title: str | None
    authors: list[str]
    year: int | None
    identifier: str | None
    source: str | None
    snippet: str
    marks: list[list[int]]
    profile: str


class ConcordanceLine(Place):
    """An occurrence in its context. `begin` and `end` are those of its paragraph in the record."""

    type: Literal["line"]
    left: str
    match: str
    right: str
    title: str | None
    year: int | None


class Passage(TypedDict):
    """A part of a record as Markdown, with the headings above it. `find` adds a `score`."""

    type: Literal["passage"]
    score: NotRequired[float]
    text: str
    title: str | None
    headings: list[str]
    authors: list[str]
    year: int | None
    url: str
    version: str
    begin: int
    end: int


class FacetValue(TypedDict):
    """A value of a field, and the number of hits that have it."""

    value: str | int
    count: int
