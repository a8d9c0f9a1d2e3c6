import csv
import io
import itertools
import json

import pyarrow.parquet as pq
import pytest
from lxml import etree

from xmlseek.cli.text import TextFormat
from xmlseek.query.results.formats import encode
from xmlseek.query.results.tables import ResultTable
from xmlseek.store.errors import XmlseekError


def value(item):
    return {"type": "value", "value": item}


def node(xml):
    text = etree.fromstring(xml).xpath("string()")
    place = {"url": "http://x.test/a", "path": "/a", "begin": 0, "end": len(xml)}
    return {"type": "node", **place, "text": text, "xml": xml}


def struct(**fields):
    return {"type": "struct", "fields": fields}


def written(records, format_):
    return b"".join(encode(records, format_))


def cells(records):
    return list(csv.reader(io.StringIO(written(records, "csv").decode(), newline="")))


def test_xml_has_a_space_only_between_values():
    records = [value(1.0), value("a<b"), node("<a/>"), node("<b/>"), value(True), value(1e21)]
    assert written(records, "xml") == b"1 a&lt;b<a/><b/>true 1.0E21\n"


def test_json_stays_json():
    records = [value(float("nan")), struct(a=[value(float("-inf"))]), value("a\u2028b\x85")]
    expected = [value("NaN"), struct(a=[value("-INF")]), records[2]]
    assert json.loads(written(records, "json")) == expected
    assert list(map(json.loads, written(records, "jsonl").decode().splitlines())) == expected
    assert json.loads(written([], "json")) == []


def test_a_csv_cell_that_starts_like_a_formula_stays_text():
    formulas = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "  =1"]
    harmless = ["-5", 'a,"b"\r\nc', ""]
    rows = cells(struct(**{"=h": [value(v)]}) for v in [*formulas, *harmless, -2.5])
    assert [row[0] for row in rows] == ["'=h", *("'" + f for f in formulas), *harmless, "-2.5"]


def test_csv_never_drops_a_late_column():
    assert cells([*[node("<a>x</a>")] * 3000, value(7)])[-1][-2] == "7"
    with pytest.raises(XmlseekError, match="result 3,001 has other columns"):
        cells([*[value(1)] * 3000, struct(a=[value(1)])])


@pytest.mark.parametrize("format_", ["json", "jsonl", "xml", "csv"])
def test_formats_stream(format_):
    source = itertools.count()
    assert len(list(itertools.islice(encode(map(value, source), format_), 10))) == 10
    assert next(source) < 5000


def test_parquet_types_fit_the_last_row_too():
    records = [struct(n=[value(n)], s=[value(n)], many=[value("x")]) for n in range(25_000)]
    records.append(struct(n=[value(0.5)], s=[value("007")], many=[value("x"), node("<a>y</a>")]))
    table = pq.read_table(io.BytesIO(written(records, "parquet")))
    assert table.slice(24_999).to_pylist() == [
        {"n": 24_999.0, "s": "24999", "many": ["x"]},
        {"n": 0.5, "s": "007", "many": ["x", "y"]},
    ]
    assert table.to_pylist() == ResultTable(records).reader().read_all().to_pylist()
    assert pq.read_table(io.BytesIO(written([], "parquet"))).num_rows == 0


@pytest.mark.parametrize(
    ("xml", "phrase", "expected"),
    [
        ("<ice>Thin ICE, iced</ice>", "ice", "<ice>Thin «ICE», iced</ice>"),
        ("<a>sea <i>ice</i> sea</a>", "sea ice", "<a>«sea <i>ice»</i> sea</a>"),
        ("<a>Müllers &amp; amp</a>", "mull*", "<a>«Müllers» &amp; amp</a>"),
        ("<a>M&#252;ller &amp; co</a>", "muller", "<a>«M&#252;ller» &amp; co</a>"),
        ('<a b="b"><!--b--><![CDATA[b]]></a>', "b", '<a b="«b»"><!--b--><![CDATA[«b»]]></a>'),
        ("<a>CO<sub>2</sub> up</a>", "co2", "<a>«CO<sub>2»</sub> up</a>"),
    ],
)
def test_text_marks_words_and_never_markup(xml, phrase, expected):
    assert next(TextFormat([phrase]).blocks([node(xml)])).splitlines()[1].strip() == expected


def test_text_has_no_control_characters():
    hostile = node("<a>\x9b2J \u202eevil</a>") | {"url": "http://x.test/\x1b[31m"}
    text = "".join(TextFormat().blocks([hostile, value("\x07\r"), struct(a=[hostile])]))
    assert text.replace("\n", "").isprintable()
    assert r"\x9b2J \u202eevil" in text
