"""CSV as spreadsheets and people save it. A `ValueError` names what is wrong with the file."""

from __future__ import annotations

import csv
import io
import logging
import math
import re
from collections import Counter
from itertools import islice
from typing import TYPE_CHECKING

import pyarrow as pa

if TYPE_CHECKING:
    from _csv import Reader

log = logging.getLogger(__name__)

Row = tuple[int, list[str]]
"""The line on which a row begins, and its cells."""

_WITH_UNIT = re.compile(r"-?[$€£¥]\s?-?[0-9][0-9.,]*|-?[0-9][0-9.,]*\s?[$€£¥%]")
_TOTAL = re.compile(
    r"(?:grand |sub-?|gran )?(?:totals?|totale?n?|totaal|totalt|sum|summe|summa|suma|somme|soma"
    r"|gesamt\w*|insgesamt|i alt|yhteensä|razem|celkem|összesen|toplam|итого|всего|合計|合计|总计)"
    r"(?: g[eé]n[eé]ral| geral)?(?: \(.*\)| [0-9]+)?:?",
    re.IGNORECASE,
)
_DELIMITERS = "\t;,|"
_MAX_DIGITS = 15  # A longer number is an identifier, and a double would round it.


def read_csv(text: str, label: str) -> pa.Table:
    """The first row names the columns. An empty cell is null."""
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda candidate: _fit(text, candidate))
        delimiter = delimiter if _fit(text, delimiter)[0] else ","
    rows = _without_title(_rows(text, delimiter), label)
    if not rows:
        raise ValueError("it is empty")
    (_, header), *body = rows
    _check_widths(header, body, label)
    columns: dict[str, pa.Array] = {}
    for at, name in enumerate(header):
        cells = [row[at] if at < len(row) else "" for _, row in body]
        if not name and not any(cells):
            continue
        name = name or f"column{at + 1}"
        if name in columns:
            raise ValueError(f"two columns are named {name!r}. The first row must name each")
        columns[name] = _typed(cells, delimiter, f"column {name!r} of {label}")
    table = pa.table(columns)
    if len(body) > 1 and _ends_with_total(table, body):
        advice = "It is read as a row like any other: remove it, or sums count twice"
        log.warning("%s: line %d looks like a total. %s", label, body[-1][0], advice)
    return table


def _ends_with_total(table: pa.Table, body: list[Row]) -> bool:
    """By its label, or by a number that is its column's sum. Among few rows that may be chance,
    unless the row also leaves a cell empty that all others fill."""
    cells = [cell for cell in body[-1][1] if cell]
    numbers = [cell for cell in cells if re.search("[0-9]", cell)]
    if numbers and any(map(_TOTAL.fullmatch, cells)):
        return True
    last = table.slice(len(table) - 1).to_pylist()[0]
    has_gap = any(last[name] is None and table[name].null_count == 1 for name in last)
    return (has_gap or len(body) > 3) and any(
        isinstance(value, int | float) and _is_sum(value, table[name].drop_null().to_pylist()[:-1])
        for name, value in last.items()
    )


def _is_sum(total: float, values: list[float]) -> bool:
    return sum(map(bool, values)) > 1 and math.isclose(total, sum(values), abs_tol=0.005)


def _reader(text: str, delimiter: str, strict: bool) -> Reader:
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _fit(text: str, delimiter: str) -> tuple[int, int]:
    """How many of the first rows `delimiter` cuts into equally many cells, and into how many."""
    sample = islice(_reader(text[: 1 << 18], delimiter, strict=False), 200)
    widths = Counter(len(row) for row in sample if len(row) > 1)
    return max(((rows, width) for width, rows in widths.items()), default=(0, 0))


def _rows(text: str, delimiter: str) -> list[Row]:
    reader, rows, line = _reader(text, delimiter, strict=True), [], 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"the quotes in line {line} do not pair up ({error}). "
            "Put the whole cell in quotes, and double those inside it"
        ) from error
    return rows


def _without_title(rows: list[Row], label: str) -> list[Row]:
    """Drops lines of one cell above a header of several."""
    filled = [sum(map(bool, cells)) for _, cells in rows[:20]]
    start = next((at for at, count in enumerate(filled) if count > 1), 0)
    if not start:
        return rows
    line, header = rows[start]
    # Without the gap that follows a title, this may be a single column with a comma in a name.
    set_apart = line > rows[start - 1][0] + 1 or all(c[0].startswith("#") for _, c in rows[:start])
    if not set_apart and (len(rows[0][1]) < len(header) or not all(header)):
        raise ValueError(
            f"line {rows[0][0]} has one cell and line {line} has {filled[start]}. "
            "The first row must name every column: remove any title above it"
        )
    if not set_apart and len(header) == 2:
        return rows  # A data frame's index, which has no name, and one column.
    log.warning("%s: line %d names the columns; what stands above it is left out", label, line)
    return rows[start:]


def _check_widths(header: list[str], body: list[Row], label: str) -> None:
    for line, cells in body:
        if any(cells[len(header) :]):
            raise ValueError(
                f"line {line} has {len(cells)} cells, and the first row names {len(header)}. "
                "Put quotes around a cell that holds the separator"
            )
    if short := [line for line, cells in body if any(header[len(cells) :])]:
        log.warning("%s: line %d has too few cells; the last ones count as empty", label, short[0])


def _typed(cells: list[str], delimiter: str, label: str) -> pa.Array:
    """Numbers if every cell is one and nothing is lost: `007` and `1.10` beside `1.9` are text."""
    distinct = set(cells) - {""}
    commas = any("," in cell for cell in distinct)
    numbers = _numbers(distinct, ".", ",")
    # Where the decimal mark is a comma, spreadsheets separate with something else.
    continental = _numbers(distinct, ",", ".") if delimiter != "," else {}
    if numbers and continental and numbers != continental and (commas or delimiter == ";"):
        unclear = min(cell for cell in distinct if numbers[cell] != continental[cell])
        log.warning("%s is read as text: %s may have decimals or thousands", label, unclear)
    elif numbers or (continental and commas):
        return pa.array([(numbers or continental).get(cell) for cell in cells])
    elif 0 < len(odd := [c for c in distinct if c.strip("0123456789.,-")]) < len(distinct) / 2:
        log.warning("%s is read as text, since it holds %r", label, min(odd))
    elif distinct and all(map(_WITH_UNIT.fullmatch, distinct)):
        log.warning("%s is read as text, since it holds %r", label, min(distinct))
    return pa.array([cell or None for cell in cells], pa.string())


def _numbers(cells: set[str], point: str, thousands: str) -> dict[str, float]:
    """Each cell's number in one notation; nothing unless all cells are written in it."""
    group = f"[{thousands}\\xa0\\u202f]"
    whole = f"0|-0(?=[{point}])|-?[1-9][0-9]*|-?[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
    form = re.compile(f"({whole})(?:[{point}]([0-9]{{1,20}}))?([eE][-+][0-9]{{1,2}})?")
    numbers: dict[str, float] = {}
    fractions = set()
    for cell in cells:
        if not (match := form.fullmatch(cell)):
            return {}
        digits, fraction, exponent = re.sub(group, "", match[1]), match[2] or "", match[3] or ""
        if len(digits.lstrip("-")) > _MAX_DIGITS:
            return {}
        exact = not fraction and not exponent
        numbers[cell] = int(digits) if exact else float(f"{digits}.{fraction}{exponent}")
        fractions.add("" if exponent else fraction)
    padded = any(len(fraction) > 1 and fraction.endswith("0") for fraction in fractions)
    return {} if padded and len(set(map(len, fractions - {""}))) > 1 else numbers
