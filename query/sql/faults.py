"""Takes the errors out of an SQL expression, and says when each would have been raised.

    CASE WHEN b = 0 THEN error('FOAR0001: …') ELSE a // b END
    ->  safe:   CASE WHEN b = 0 THEN NULL ELSE a // b END
        fault:  CASE WHEN b = 0 THEN 'FOAR0001: …' END

DuckDB's own TRY cannot do this: it loses the message, and does not accept `error`. This module
reads only the SQL that the compiler writes, where `CASE` and `coalesce` alone keep an error from
a row.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from ..engine.udfs import GUARDED, MACROS, UDFS, udf
from ..errors import QueryError
from .values import items

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|\w+\(|\w+|[^\w'"()\[\],]+|.""", re.S)
_MACRO = re.compile(r"\((.*?)\) AS (.*)", re.S)
_AGGREGATE = re.compile(r"(count|sum|min|max|first|list|string_agg|any_value|arg_m\w+|bool_\w+)\(")


class Split(NamedTuple):
    """`faults` are expressions that give the text of an error, or NULL, in the order raised."""

    safe: str
    faults: list[str]


def split(sql: str) -> Split:
    """Errors in a nested SELECT, a list comprehension or a test on an aggregate stay in place."""
    return _Reader(sql).until()


def _under(condition: str, faults: list[str]) -> list[str]:
    return [items.when(condition, fault) for fault in faults]


def _error_of(name: str) -> str:
    """The name of a Python function that gives the error of another one, or the empty string."""
    original = UDFS[name]

    def error_of(*args: object) -> str:
        try:
            original.function(*args)
        except QueryError as error:
            return f"{error.code or 'FOER0000'}: {error.message}"
        return ""

    error_of.__name__ = f"error_of_{name}"
    return udf(*original.parameters, with_session=original.with_session)(error_of).__name__


class _Reader:
    def __init__(self, sql: str) -> None:
        self._tokens: list[str] = _TOKEN.findall(sql)
        self._at = 0
        self._ended_by = ""

    def until(self, *ends: str) -> Split:
        """Read up to and past one of the tokens, or to the end."""
        safe, faults = "", []
        while self._at < len(self._tokens):
            token = self._tokens[self._at]
            self._at += 1
            if token in ends:
                self._ended_by = token
                break
            piece = self._piece(token)
            safe += piece.safe
            faults += piece.faults
        return Split(safe, faults)

    def _piece(self, token: str) -> Split:
        start = self._at - 1
        if token == "CASE":
            found = self._case()
        elif token == "[":
            inner = self.until("]")
            found = Split(f"[{inner.safe}]", inner.faults)
        elif token.endswith("(") and token[0] not in "'\"":
            found = self._call(token[:-1])
        else:
            return Split(token, [])
        read = self._tokens[start : self._at]
        has_own_rows = read[1] == "SELECT" or (token == "[" and "FOR" in read)
        if has_own_rows or any(map(_AGGREGATE.fullmatch, _TOKEN.findall(" ".join(found.faults)))):
            return Split("".join(read), [])
        return found

    def _case(self) -> Split:
        operand = self.until("WHEN")
        safe, faults, undecided = f"CASE{operand.safe}", operand.faults, "true"
        while self._ended_by == "WHEN":
            test, result = self.until("THEN"), self.until("WHEN", "ELSE", "END")
            holds = f"({operand.safe} = {test.safe})" if operand.safe.strip() else f"({test.safe})"
            safe += f"WHEN{test.safe}THEN{result.safe}"
            faults += _under(undecided, test.faults + _under(holds, result.faults))
            undecided = items.all_of([undecided, items.negated(holds)])
        if self._ended_by == "ELSE":
            result = self.until("END")
            safe += f"ELSE{result.safe}"
            faults += _under(undecided, result.faults)
        return Split(f"{safe}END", faults)

    def _call(self, name: str) -> Split:
        args = [self.until(",", ")")]
        while self._ended_by == ",":
            args.append(self.until(",", ")"))
        listed, faults = ",".join(arg.safe for arg in args), []
        for place, arg in enumerate(args):
            before = (f"({each.safe}) IS NULL" for each in args[:place] if name == "coalesce")
            faults += _under(items.all_of(before), arg.faults)
        if name == "error":
            return Split("NULL", [*faults, f"({listed})"])
        if name in UDFS:
            error = f"{_error_of(name)}({listed})"
            return Split(
                items.when(f"{error} = ''", f"{name}({listed})"), [*faults, f"nullif({error}, '')"]
            )
        if name in GUARDED and name in MACROS:
            expanded = split(_expanded(name, [arg.safe for arg in args]))
            return Split(f"({expanded.safe})", faults + expanded.faults)
        return Split(f"{name}({listed})", faults)


def _expanded(macro: str, args: list[str]) -> str:
    found = _MACRO.search(MACROS[macro])
    assert found is not None
    given = {name: f"({arg})" for name, arg in zip(found[1].split(", "), args, strict=True)}
    return "".join(given.get(token, token) for token in _TOKEN.findall(found[2]))
