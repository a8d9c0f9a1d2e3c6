"""The shapes of responses, for the OpenAPI description. Responses do not pass through them."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import BaseModel, Field


class Node(BaseModel):
    """A stored node. `begin` and `end` are byte offsets into this version of the document."""

    type: Literal["node"]
    url: str
    fetched_at: str
    version: str
    path: str
    name: str
    begin: int
    end: int
    text: str
    xml: str


class Element(BaseModel):
    """A node that the query built."""

    type: Literal["element"]
    text: str
    xml: str


class Value(BaseModel):
    type: Literal["value"]
    value: bool | int | float | str


class Struct(BaseModel):
    type: Literal["struct"]
    fields: dict[str, list[Node | Element | Value | Struct]]


class Answer(BaseModel):
    type: Literal["answer"]
    score: float
    root: Node
    matches: list[Node | None]
    distance: int | None = None


class LabelPath(BaseModel):
    type: Literal["path"]
    path: str
    count: int
    samples: list[str]


class Page(BaseModel):
    items: list[Node | Element | Value | Struct | Answer | LabelPath]
    next: str | None = Field(description="Send this as `cursor` for the next page.")


class Slot(BaseModel):
    parent: str | None
    count: int
    candidates: list[Node]
    links: list[tuple[int, int]] = Field(description="The parent's index, then the own index.")


class Aggregate(BaseModel):
    answers: int
    slots: dict[str, Slot]


class Problem(BaseModel):
    url: str
    outcome: Literal["repaired", "rejected", "failed"]
    reason: str


class Status(BaseModel):
    documents: int
    versions: int
    segments: int
    problems: list[Problem]


class Explanation(BaseModel):
    sql: str
    hints: list[str]


class Failure(BaseModel):
    error: str
    line: int | None
    column: int | None


FAILURES: dict[int | str, dict[str, Any]] = {
    status: {"model": Failure, "description": meaning}
    for status, meaning in {
        400: "A wrong query or parameter.",
        401: "The bearer token is missing or wrong.",
        404: "No such document.",
        410: "The cursor's snapshot is gone.",
        422: "The request ran out of time, memory or rows.",
        503: "The service is busy, or cannot read the store. See `Retry-After`.",
    }.items()
}
