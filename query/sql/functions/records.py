"""`records()`, `find()` and `field()`, which work alike on every vocabulary."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ....store.positions import Kind
from ...algebra import tree as t
from ...engine.quoting import quote
from ...engine.records import Record
from ...engine.udfs import udf
from ...errors import QueryError
from ...model.nodes import NodeTest, Paths
from ..evaluate import rows
from ..frame import Frame, Reach, Rows
from ..plan import Plan, Select
from ..scans import Scan
from ..values.items import atom
from .registry import rewritten, translated, value_of

if TYPE_CHECKING:
    from ...engine.session import Session

_SPANS = 'STRUCT(field VARCHAR, begin BIGINT, "end" BIGINT)[]'
_VALUES = {
    "title": "[title]",
    "author": "authors",
    "year": "[year::BIGINT]",
    "identifier": "identifiers",
    "source": "[source]",
    "subject": "subjects",
    "profile": "[profile]",
    "language": "[language]",
}
_PROSE = ("abstract", "body", "cited")


def _record_paths(plan: Plan) -> Paths:
    def load() -> Paths:
        found = plan.session.look_up("SELECT DISTINCT path FROM records WHERE is_record")
        return frozenset(path for (path,) in found)

    return plan.session.cache.value("record paths", load, lambda paths: 100 * len(paths))


@translated("records", "node*")
def _records(frame: Frame) -> Rows:
    scan = Scan(frame.plan, _record_paths(frame.plan), NodeTest(Kind.ELEMENT))
    scan.select.where.append(f"begin IN (SELECT begin FROM {frame.plan.table('records')})")
    scan.select.where += frame.plan.visible("doc")
    frame.join(scan.name, scan.columns)
    return scan.rows(Reach.ANYWHERE)


@translated("find", "node*")
def _find(frame: Frame, search: t.Expr) -> Rows:
    """`found_records` is the Python function that query/find/ provides."""
    frame.plan.session.records.require_terms()
    begin, rank = frame.unnest(f"found_records({value_of(search, 'text', frame)})", "hit")
    scan = Scan(frame.plan, _record_paths(frame.plan), NodeTest(Kind.ELEMENT))
    frame.join(scan.name, scan.columns, f"{scan.node.sql} = {begin}")
    return Rows((scan.node,), (rank,), (rank,), Reach.ANYWHERE) if scan.node.paths else Rows(())


@rewritten("field")
def _field(records: t.Expr, name: t.Expr) -> t.Expr:
    if not isinstance(name, t.Literal) or name.value not in (*_VALUES, *_PROSE):
        known = ", ".join(f'"{field}"' for field in (*_VALUES, *_PROSE))
        raise QueryError(f"the second argument of `field` must be one of {known}", code="XPTY0004")
    return t.Call(
        "field-values", (records, name), "integer*" if name.value == "year" else "string*"
    )


@translated("field-values", "string*", internal=True)
def _field_values(frame: Frame, records: t.Expr, name: t.Literal) -> Rows:
    """A node inside a record stands for that record."""
    plan, field, given = frame.plan, str(name.value), rows(records, frame)
    if any(variant.type != "node" for variant in given.item):
        raise QueryError(
            "`field` takes stored nodes, such as those of `records()`", code="XPTY0004"
        )
    if not given.item:
        frame.filter("false")
        return Rows(())
    (node,) = frame.pin(given.item)
    read = {c: f'"{c}"' for c in ("begin", "end", "path", "profile", "spans")}
    read["values"] = _VALUES.get(field, "NULL")
    own = {column: plan.name(f"record_{column}") for column in read}
    columns = {own[column]: sql for column, sql in read.items()}
    step = plan.add("records", Select(columns, plan.table("records"), ["is_record"]))
    if node.paths <= _record_paths(plan) and plan.summary.is_flat(_record_paths(plan)):
        frame.join(step, own.values(), f"{node.sql} = {own['begin']}")
    else:
        frame.join(step, own.values(), f"{node.sql} >= {own['begin']}", "ASOF JOIN")
        frame.filter(f"{node.sql} < {own['end']}")
    values = own.pop("values")
    if field in _PROSE:
        frame.freeze()
        values = f"field_text({', '.join(own.values())}, {quote(field)})"
    value, number = frame.unnest(values, field)
    frame.filter(f"{value} IS NOT NULL")
    item = (atom("integer" if field == "year" else "string", value, sure=True),)
    return Rows(item, (*given.order, number), (*given.key, number), Reach.ANYWHERE)


@udf(*["BIGINT"] * 3, "VARCHAR", _SPANS, "VARCHAR", result="VARCHAR[]", with_session=True)
def field_text(
    session: Session, begin: int, end: int, path: int, profile: str, spans: list[Any], field: str
) -> list[str]:
    """The readable text of each of the field's nodes, without the fields inside it."""
    regions = [(span["field"], span["begin"], span["end"]) for span in spans]
    record = Record(
        0, 0, path, begin, end, True, profile, None, None, [], None, None, None, [], regions
    )
    texts = []
    for name, first, last in regions:
        if name == field:
            blocks = session.records.field_blocks(record, first, last)
            texts.append("\n".join(block.text for block in blocks if block.field == field))
    return list(filter(None, texts))
