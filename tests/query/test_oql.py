"""XML-OQL: the queries of Fegaras's paper, and each form of the language."""

import pyarrow as pa
import pytest
from answers import shown

from xmlseek.query import Index, QueryError

BIB = """<bib><vendor id="v1"><name>Corner Books</name><email>desk@example.org</email>
<book ISBN="b1" id="b1" related_to="b2 #b3 nowhere"><title>The Computer Age</title><year>1999</year>
<price>30</price><author><firstname>Ann</firstname><lastname>Smith</lastname></author>
<author><lastname>Okafor</lastname></author><author><lastname>Lind</lastname></author></book>
<book id="b2"><title>A Search Engine for Complex XML Queries</title><year>1994</year>
<price>9.5</price><author><lastname> Smith </lastname></author></book>
<book id="b3" related_to="b1"><title>Tides</title><year>n.d.</year><price>100</price>
<author><lastname>Lind</lastname></author><book-title>Sea</book-title><dc.title>T</dc.title></book>
</vendor></bib>"""
SHELF = """<shelf xmlns="urn:s" xmlns:m="urn:m">
<book><info><title>Graphs</title></info><by><author><name>Ada Park</name></author></by></book>
<book><title>Rivers <m:i>and</m:i> Lakes</title><author>Smith</author></book>
<book><title>Moss</title><author><name>Bo Chen</name></author></book></shelf>"""
AWARDS = """<awards><award><PI><name>Ada Park</name></PI><amount>250000</amount></award>
<award><PI><name>Bo Chen</name></PI><amount>90000</amount></award></awards>"""
INSTRUCTORS = pa.table({"name": ["Ada Park", "Bo Chen", "Cy Ode"], "age": [51, None, 38]})
BOOKS = 'from b in document("bibliography.xml").*.book'


@pytest.fixture(scope="module")
def ask(build_store, serve):
    site = serve({"nsf/awards.xml": AWARDS, "cs/technical-reports/shelf.xml": SHELF})
    store = build_store({"bibliography.xml": BIB}, collection="bibliography")
    with Index.open(build_store(site, store, delay=0)) as index:
        tables = {"Instructors": INSTRUCTORS}
        yield lambda text, **more: shown(
            index.query(text.replace("SITE/", site), tables=tables, **more)
        )


PAPER = {
    """select b.*.title from b in document("*").*.book
       where b.*.author.*.lastname = "Smith" """: [
        "The Computer Age",
        "A Search Engine for Complex XML Queries",
    ],
    """select <info><name>e.name</name>, <title>b.*.title</title> </info>
       from e in Instructors, b in document("*").*.book
       where b.*.author.name = e.name
         and ( exists a in document("SITE/nsf/*").*.award:
               a.*.PI.name = e.name and a.*.amount > 100000 )""": [
        "<info><name>Ada Park</name><title>Graphs</title></info>"
    ],
    """select <bib><author>b.author.lastname </author>, <title>b.title</title>,
              <related>select <title>r.title</title> from r in b.@related_to </related> </bib>
       from b in document("bibliography.xml").bib.*.book
       where b.year>1995 and count(b.author)>2 and contains(b.title,"computer")""": [
        "<bib><author>Smith Okafor Lind</author><title>The Computer Age</title><related>"
        "<title>A Search Engine for Complex XML Queries</title><title>Tides</title></related></bib>"
    ],
    "count(document(“*”))": [3],
    "select b from b in document(“*”).*.book where b.*.author = “Smith” and not exists(b.year)": [
        "Rivers and LakesSmith"
    ],
    'retrieve("bibliography").bib.vendor.name': ["Corner Books"],
    'count(document("http://*.1:*/*/technical-reports/*").*.book)': [3],
    f'select b.@id {BOOKS} where b.title="A Search Engine for Complex XML Queries"': ["b2"],
    f'select b.@id {BOOKS} where b.title like "* Search Engine * XML Queries"': ["b2"],
}

FORMS = {
    f"select b.book-title {BOOKS}": ["Sea"],
    f'select b."dc.title" {BOOKS}': ["T"],
    'document("*").*.m:i': ["and"],
    'count(document("awards.xml").*)': [9],
    f"select b.author[1:2].lastname {BOOKS}": ["Okafor", "Lind"],
    f"select b.author[count(b.author) - 1].lastname {BOOKS}": ["Lind", " Smith ", "Lind"],
    'document("*").*.book[b->b.price<10].@id': ["b2"],
    f"select b.@related_to.@id {BOOKS}": ["b2", "b3", "b1"],
    f"select b.@id {BOOKS} where b.year != 1999": ["b2"],
    f'select b.@id {BOOKS} where b.year > "1995"': ["b1", "b3"],
    f'select b.@id {BOOKS} where b.author.lastname in list("Okafor", "Nobody")': ["b1"],
    f'select b.@id {BOOKS} where "Lind" not in b.author.lastname': ["b2"],
    f'select b.@id {BOOKS} where for all a in b.author:a.lastname = "Smith"': ["b2"],
    f"SELECT b.@id {BOOKS} WHERE b.price * 2 + 1 >= 61 ORDER BY b.price DESC": ["b3", "b1"],
    f"select b.price {BOOKS} order by b.price": ["9.5", "30", "100"],
    f"select b.year {BOOKS} order by b.book-title, b.year desc": ["n.d.", "1999", "1994"],
    f"select distinct b.author.lastname {BOOKS}": ["Smith", "Okafor", "Lind"],
    f"select distinct b {BOOKS}, a in b.author where b.price = 30 and b.@ISBN = b.@id": [
        "The Computer Age1999\n30AnnSmith\nOkaforLind"
    ],
    f"select distinct n: count(b.year), count(b.price) {BOOKS}": [{"n": [1], "count": [1]}],
    f"select b.@id, b.author.lastname as who {BOOKS} where b.price < 50": [
        {"id": ["b1"], "who": ["Smith", "Okafor", "Lind"]},
        {"id": ["b2"], "who": [" Smith "]},
    ],
    f"select s.t from s in (select struct(t: b.title, p: b.price) {BOOKS}) where s.p = 100": [
        "Tides"
    ],
    f"select who, n: count(partition) {BOOKS} group by who: b.author.lastname "
    "having n > 1 order by who": [{"who": ["Lind"], "n": [2]}, {"who": ["Smith"], "n": [2]}],
    f"select b.@related_to, sum(b.price), count(*) {BOOKS} group by b.@related_to": [
        {"related_to": ["b2 #b3 nowhere"], "sum": [30], "count": [1]},
        {"related_to": [], "sum": [9.5], "count": [1]},
        {"related_to": ["b1"], "sum": [100], "count": [1]},
    ],
    f"select max(select p.b.price from p in partition) {BOOKS} group by b.price > 20": [100, 9.5],
    f"select b.@id, count(a) {BOOKS}, a in b.author group by b having count(a) > 1": [
        {"id": ["b1"], "count": [3]}
    ],
    f"select count(*) {BOOKS}": [3],
    f"list(sum(select b.price {BOOKS}), avg(select b.price {BOOKS}))": [139.5, 46.5],
    f"list(min(select b.price {BOOKS}), max(select b.title {BOOKS}))": [9.5, "Tides"],
    f"(select b.@id {BOOKS} where b.price > 20) except (select b.@id {BOOKS} where b.year > 0)": [
        "b3"
    ],
    f"(select b.@id {BOOKS} where b.price > 50) union (select b.@id {BOOKS} where b.year > 1995)": [
        "b1",
        "b3",
    ],
    '(select e.name from e in Instructors) intersect document("*").*.PI.name': [
        "Ada Park",
        "Bo Chen",
    ],
    'select e.name from Instructors e where e.name not in document("*").*.name': ["Cy Ode"],
    "select * from e in Instructors where e.age = nil": [{"name": ["Bo Chen"], "age": []}],
    'select e.age from e in Instructors where exists b in document("*").*.book: '
    "contains(b, e.name)": [51],
    f'select <b id=b.@id n=count(b.author)+1 k="<&"/> {BOOKS} where b.year = 1994': [
        '<b id="b2" n="2" k="&lt;&amp;"/>'
    ],
    'select <t>b.title</t> from b in document("shelf.xml").*.book[1]': [
        '<t>Rivers <m:i xmlns="urn:s" xmlns:m="urn:m">and</m:i> Lakes</t>'
    ],
    f"select b.@id {BOOKS} where 1990 < b.year ≤ 1995": ["b2"],
    f"select b.@id {BOOKS} where b.price not between 10 and 50": ["b2", "b3"],
    f'select b.@id {BOOKS} where b.author.lastname between "M" and "N"': [],
    f"select b.@id {BOOKS} where b.book-title is not null or is_undefined(b.year)": ["b3"],
    f"select b.@id {BOOKS} where b.price > all {{10, 30}}": ["b3"],
    f"select b.@id {BOOKS} where b.price < some (10, 30)": ["b2"],
    f"select b.@id {BOOKS} where b.year + 1 > 1995": ["b1"],
    f"select b.@id {BOOKS} where -b._ * 2 = -200": ["b3"],
    f"select b.@id {BOOKS} where exists a in b.author:b.year < 1995": ["b2"],
    f'select b.@id {BOOKS} where exists a in b.author:not a.lastname = "Lind"': ["b1", "b2"],
    'count(select b from b in document("*").*.book where exists t in b.title:t.m:i = "and")': [1],
    'document("*").*.@related_to[λr → r.price > 50].title': ["Tides"],
    f"/* Ann's */ select <t>{{b.title}}</t> -- the last\n{BOOKS}[2]": ["<t>Tides</t>"],
    f"define dear as select b {BOOKS} where b.price > 20; select d.@id from d in dear": [
        "b1",
        "b3",
    ],
    f"<r>select <p>b.price</p> {BOOKS}[0:1] order by b.price, <n>2</n>, 1 <m/></r>": [
        "<r><p>9.5</p><p>30</p><n>2</n>1<m/></r>"
    ],
    f'select if b.price > 50 then "dear" else b.price / 2 {BOOKS}': [15, 4.75, "dear"],
    f'select xs:date("2020-02-01") + xs:dayTimeDuration("P1D") {BOOKS}[0]': ["2020-02-02"],
    f"select xs:integer(b.year), math:max(b.price) {BOOKS}[1]": [
        {"integer": [1994], "math": [9.5]}
    ],
    f'select b.@id {BOOKS} where fn:contains(b.title, "ide") and math:sqrt(b.price) > 9': ["b3"],
    f'select year-from-dateTime(xs:dateTime("2020-02-01T10:00:00")) {BOOKS}[0]': [2020],
}


@pytest.mark.parametrize(("query", "expected"), [*PAPER.items(), *FORMS.items()])
def test_answer(ask, query, expected):
    assert ask(query) == expected


def test_variables_are_text_or_numbers_as_needed(ask):
    query = f"select b.@id {BOOKS} where b.price > least and b.author.lastname = $who"
    assert ask(query, variables={"least": "10", "who": "Smith"}) == ["b1"]


@pytest.mark.parametrize(
    ("query", "column", "message"),
    [
        ('select b frm b in document("*")', 10, "expected `from`"),
        ('select c from b in document("*")', 8, "`c` is not a variable"),
        ("select e.nam from e in Instructors", 10, "the fields are name, age"),
        ('select <a>b</c> from b in document("*")', 14, "expected `</a>`"),
        ('document("*").book[year > 1]', 20, "write `[v -> v.year > 1]`"),
        ('document("*").id[@IdType="doi"]', 18, 'write `[v -> v.@IdType="doi"]`'),
        ('document("*").id[@a and @b]', 18, "write `e[v -> v.year > 2000]`"),
        ('select xs:day(b) from b in document("*")', 8, "`xs:day` is not supported"),
        ('select b from b in document("*") where b = "x', 44, "no closing quote"),
        ('select b from b in document("*") limit 3', 34, "use --limit"),
        ('select b/title from b in document("*")', 10, "writes steps with dots"),
        ('select b from b in document("*")//book', 34, "writes steps with dots"),
        ('select b from b in document("*") order b', 40, "expected `by`"),
        ('select <a>Hello world</a> from b in document("*")', 17, "text goes in quotes"),
    ],
)
def test_a_wrong_query_says_where_and_what(ask, query, column, message):
    with pytest.raises(QueryError) as raised:
        ask(query)
    assert (raised.value.line, raised.value.column) == (1, column)
    assert message in raised.value.message
    assert str(raised.value).endswith("\n  " + " " * (column - 1) + "^")


def test_text_among_numbers_is_refused_not_skipped(ask):
    for function in ("sum", "max"):
        with pytest.raises(QueryError, match="n.d."):
            ask(f"{function}(select b.year {BOOKS})")
