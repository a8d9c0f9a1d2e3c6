"""The shapes of responses, for the OpenAPI description. Responses do not pass through them."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import BaseModel, Field

from ..model.results import FacetValue, Hit, Item, MeetAnswer, Node, PathCount, SearchAnswer


class Page(BaseModel):
    items: list[Item | SearchAnswer | MeetAnswer | PathCount]
    next: str | None = Field(description="Send this as `cursor` for the next page.")


class HitPage(BaseModel):
    items: list[Hit]
    next: str | None = Field(description="Send this as `cursor` for the next page.")
    total: int
    facets: dict[str, list[FacetValue]] = Field(
        description="Each field's ten commonest values among all hits; of `year`, all in order."
    )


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
