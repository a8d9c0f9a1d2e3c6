"""Functions on dates, times and durations."""

from __future__ import annotations

from ...algebra import tree as t
from ...engine.udfs import udf
from ...errors import unsupported
from ..frame import Frame
from ..values.durations import DAY, HOUR, MINUTE
from ..values.failures import fail
from ..values.items import Item, atom
from ..values.moments import moment
from ..values.types import sql_type
from .registry import atomic, translated, value_of

_NO_SHIFT = 9999
_DATE_PARTS = {"year": "year({})", "month": "month({})", "day": "day({})"}
_TIME_PARTS = {"hours": "hour({})", "minutes": "minute({})", "seconds": "microsecond({})"}
_PARTS = {"dateTime": _DATE_PARTS | _TIME_PARTS, "date": _DATE_PARTS, "time": _TIME_PARTS}
_DURATION_PARTS = {
    "years": "({})['months'] // 12",
    "months": "({})['months'] % 12",
    "days": f"({{}})['micros'] // {DAY}",
    "hours": f"({{}})['micros'] // {HOUR} % 24",
    "minutes": f"({{}})['micros'] // {MINUTE} % 60",
    "seconds": f"({{}})['micros'] % {MINUTE}",
}


def _part(name: str, type_: str, sql: str, result: str = "integer") -> None:
    if name == "seconds":
        sql, result = f"({sql}) * 0.000001", "decimal"

    @atomic(f"{name}-from-{type_}", f"{type_}?", f"{result}?")
    def define(value: str) -> str:
        return f"({sql.format(value)})::{sql_type(result)}"


@udf("BIGINT", "BIGINT", "VARCHAR", "VARCHAR")
def moment_picture(micros: int, shift: int, type_: str, picture: str) -> str:
    from ..patterns.dates import format_moment

    return format_moment(micros, None if shift == _NO_SHIFT else shift, type_, picture)


def _define(type_: str) -> None:
    for name, sql in _PARTS[type_].items():
        _part(name, type_, sql.format("clock_of({})"))
    _part("timezone", type_, f"duration(0, ({{}})['shift'] * {MINUTE})", "dayTimeDuration")

    @atomic(f"current-{type_}", "", type_)
    def current() -> str:
        return moment(type_, "make_timestamp(epoch_us(now()))", "0")

    @atomic(f"adjust-{type_}-to-timezone", f"{type_}? dayTimeDuration?", f"{type_}?")
    def adjust(value: str, zone: str = "duration(0, 0)") -> str:
        micros = f"({zone})['micros']"
        error = fail("FODT0003", "a timezone is a whole number of minutes, up to 14 hours")
        wrong = f"abs({micros}) > {14 * HOUR} OR {micros} % {MINUTE} != 0"
        moved = f"to_microseconds(coalesce({micros} - ({value})['shift'] * {MINUTE}, 0))"
        adjusted = moment(type_, f"clock_of({value}) + {moved}", f"{micros} // {MINUTE}")
        return f"CASE WHEN {wrong} THEN {error} ELSE {adjusted} END"

    @translated(f"format-{type_}", "string?", arities=(2, 5))
    def format_(frame: Frame, arg: t.Expr, picture: t.Expr, *place: t.Expr) -> Item:
        for given, usual in zip(place, (("en",), ("AD", "ISO"), ()), strict=False):
            if given is not t.EMPTY and not (isinstance(given, t.Literal) and given.value in usual):
                raise unsupported(f"`format-{type_}` with another language, calendar or place")
        (value,) = frame.bind([value_of(arg, f"{type_}?", frame)])
        parts = f"epoch_us(clock_of({value})), coalesce({value}['shift'], {_NO_SHIFT}), '{type_}'"
        return (atom("string", f"moment_picture({parts}, {value_of(picture, 'string', frame)})"),)


for _type in _PARTS:
    _define(_type)
for _name, _sql in _DURATION_PARTS.items():
    _part(_name, "duration", _sql)


@atomic("implicit-timezone", "", "dayTimeDuration")
def _implicit_timezone() -> str:
    return "duration(0, 0)"


@atomic("dateTime", "date? time?", "dateTime?")
def _date_time(date: str, time: str) -> str:
    ours, theirs = f"({date})['shift']", f"({time})['shift']"
    error = fail("FORG0008", "the date and the time have different timezones")
    both = f"moment(clock_of({date})::DATE + clock_of({time})::TIME, coalesce({ours}, {theirs}))"
    return f"CASE WHEN {ours} != {theirs} THEN {error} ELSE {both} END"
