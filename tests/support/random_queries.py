"""Generated documents and queries, each query with the answer that lxml gives.

python tests/support/random_queries.py 20000     runs that many cases and prints any difference
"""

import random
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from lxml import etree

NAMES = "a", "b", "c", "d"
VALUES = "1", "2", "3", "10", " 2 ", "x", "y", "x y", "x  y", "é&", "long " * 30 + "x"
TEXTS = [value for value in VALUES if "&" not in value]
ORDERED = "<", "<=", ">", ">=", "="


def document(rng):
    """A recursive document with mixed content, and the offsets of its nodes in document order."""
    out, offsets = bytearray(), []

    def write(text, node=True):
        offsets.extend([len(out)] * node)
        out.extend(text.encode())

    def element(depth):
        name = rng.choice(("", "", "", "p:")) + rng.choice(NAMES)
        write(f"<{name}")
        write(' xmlns:p="urn:p"' * (depth == 0) + ' xmlns="urn:d"' * (rng.random() < 0.1), False)
        for attribute in rng.sample(("k", "m", "p:k"), rng.choice((0, 0, 1, 1, 2))):
            write(" ", False)
            write(f'{attribute}="{rng.choice(VALUES).replace("&", "&amp;")}"')
        write(">", False)
        after_text = False
        for _ in range(rng.randint(3, 5) if depth < 2 else rng.choice((0, 1, 1, 1, 3))):
            roll = rng.random()
            if roll < 0.06:
                write(rng.choice(("<!--x-->", "<?a 1?>")))
            elif depth < 5 and roll < (0.8 if depth < 2 else 0.45):
                element(depth + 1)
            else:
                value = rng.choice(VALUES)
                plain = value.replace("&", "&amp;")
                write(f"<![CDATA[{value}]]>" if roll > 0.95 else plain, not after_text)
                after_text = True
                continue
            after_text = False
        write(f"</{name}>", False)

    element(0)
    return bytes(out), offsets


class Oracle:
    """lxml over the documents. A node is named by its file and offset."""

    def __init__(self, documents):
        self.roots, self.places = [], {}
        for name, (xml, offsets) in sorted(documents.items()):
            root = etree.fromstring(xml)
            self.roots.append(root)
            nodes = zip(self._walk(root), offsets, strict=True)
            self.places.update((node, (name, offset)) for node, offset in nodes)

    def _walk(self, node):
        yield node
        if isinstance(node.tag, str):
            yield from ((node, name) for name in node.attrib)
            yield from [(node, False)] * bool(node.text)
            for child in node:
                yield from self._walk(child)
                yield from [(child, True)] * bool(child.tail)

    def place(self, node):
        if isinstance(node, str):
            return self.places[node.getparent(), node.attrname or node.is_tail]
        return self.places[node]

    def nodes(self, path, context=None, **variables):
        contexts = self.roots if context is None else [context]
        found = (n for c in contexts for n in c.xpath(path, namespaces={"p": "urn:p"}, **variables))
        return sorted(found, key=self.place)


class Both(NamedTuple):
    """The same expression for xmlseek and for XPath 1.0."""

    ours: str
    theirs: str


def both(template, *parts, theirs=None):
    parts = [part if isinstance(part, Both) else Both(str(part), str(part)) for part in parts]
    return Both(
        template.format(*(part.ours for part in parts)),
        (theirs or template).format(*(part.theirs for part in parts)),
    )


def any_namespace(name):
    return Both(name, f"*[local-name()='{name}']")


class XPaths:
    """Only what XPath 1.0 and 3.1 agree on."""

    AXES = ["", "", "", "", "descendant::", "descendant::", "descendant-or-self::", "self::"]
    AXES += ["parent::", "ancestor::", "ancestor-or-self::", "following::", "preceding::"]
    AXES += ["following-sibling::", "preceding-sibling::"] * 2

    def __init__(self, rng):
        self.rng = rng

    def step(self, depth, last):
        rng = self.rng
        if last and rng.random() < 0.2:
            name = rng.choice((any_namespace("k"), any_namespace("m"), "*", "p:k"))
            # libxml2 has its own ideas of what follows and precedes an attribute.
            after = rng.choice(("", "", "", "/parent::*", "/ancestor::*", "[. > 1]", '[. = "x"]'))
            return both("@{}{}", name, after)
        tests = [any_namespace(name) for name in NAMES] * 2 + ["*", "*", "*", "p:a", "p:*"]
        if last:
            tests += ["text()", "text()", "node()", "comment()", "processing-instruction()"]
        axis, test = rng.choice(self.AXES), rng.choice(tests)
        # lxml cannot return a document node.
        upward = any(word in axis for word in ("parent", "ancestor", "self"))
        found = both("{}{}", axis, "*" if upward and test == "node()" else test)
        while depth and rng.random() < 0.4:
            found = both("{}[{}]", found, self.predicate(depth - 1))
        return found

    def path(self, depth, elements=False):
        count = self.rng.choice((1, 1, 2, 2, 3))
        found = self.step(depth, count == 1 and not elements)
        for number in range(2, count + 1):
            step = self.step(depth, number == count and not elements)
            found = both(self.rng.choice(("{}/{}", "{}/{}", "{}//{}")), found, step)
        return found

    def predicate(self, depth):
        rng = self.rng
        if rng.random() < 0.3:
            number, op = rng.randint(1, 3), rng.choice(ORDERED)
            forms = number, number, "last()", "last() - 1", f"position() {op} {number}"
            return both("{}", rng.choice((*forms, "position() mod 2 = 1", "count(*)")))
        return self.condition(depth)

    def condition(self, depth):
        rng = self.rng
        path, text, number = self.path(depth), f'"{rng.choice(TEXTS)}"', rng.randint(0, 3)
        op, equal = rng.choice(ORDERED), rng.choice(("=", "=", "!="))
        forms = [
            lambda: path,
            lambda: both("not({})", path),
            lambda: both("{} {} {}", path, equal, text),
            lambda: both("{} {} {}", path, equal, self.path(0)),
            lambda: both("{} {} //{}", path, equal, self.step(0, True)),
            lambda: both("{}[self::* or self::text()] {} {}", path, op, number),
            lambda: both("count({}) {} {}", path, op, number),
            lambda: both("count({} | {}) {} {}", path, self.path(0), op, number),
            lambda: both("({})[{}] {} {}", path, self.predicate(0), equal, text),
            lambda: both(". {} {}", equal, text),
            lambda: both("contains(({})[1], {})", path, text),
            lambda: both("string-length(normalize-space()) {} {}", op, number),
            lambda: both("local-name(({})[last()]) = local-name()", path),
            lambda: both('starts-with(name(), "p:")'),
            lambda: both("number(.) + count({}) {} {}", path, op, number),
        ]
        if depth:
            for word in ("and", "or"):
                parts = lambda: (self.condition(depth - 1), self.condition(depth - 1))  # noqa: E731
                forms += [lambda word=word, parts=parts: both(f"({{}} {word} {{}})", *parts())]
        return rng.choice(forms)()

    def start(self, depth, elements=False):
        return both(self.rng.choice(("//{}", "//{}", "/*/{}")), self.path(depth, elements))


def twig_case(rng, oracle):
    """Short paths down, with tests on children: the queries for which scans are left out."""

    def name():
        return rng.choice([any_namespace(name) for name in NAMES] * 2 + ["*", "p:a"])

    def test():
        below = both(rng.choice(("{}", "{}", "{}/{}", ".//{}", "{}[2]")), name(), name())
        below = rng.choice((below, below, both("@{}", any_namespace("k")), "text()"))
        count = both("count({}) {} {}", name(), rng.choice(ORDERED), rng.randint(0, 3))
        return rng.choice((below, count, both('{} = "{}"', below, rng.choice(TEXTS))))

    start = both(rng.choice(("//{}", "//{}", "/{}", "/*/{}", "//{}/{}")), name(), name())
    tests = both(rng.choice(("[{}]", "[{}]", "[{}][{}]", "[not({})][{}]")), test(), test())
    path = both("{}{}{}", start, tests, both(rng.choice(("", "/{}", "/{}", "//{}")), name()))
    found = [oracle.place(node) for node in oracle.nodes(path.theirs)]
    return (f"count({path.ours})", [len(found)]) if rng.random() < 0.4 else (path.ours, found)


def xpath_case(rng, oracle):
    paths = XPaths(rng)
    path = paths.start(2)
    if rng.random() < 0.15:
        path = both("{} | {}", path, paths.start(1))
    found = [oracle.place(node) for node in oracle.nodes(path.theirs)]
    roll = rng.random()
    if roll < 0.1:
        return f"count({path.ours})", [len(found)]
    if roll < 0.2:
        return f"({path.ours})[position() = (2, last())]", sorted({*found[1:2], *found[-1:]})
    if roll < 0.3:
        other = paths.start(1)
        theirs = {oracle.place(node) for node in oracle.nodes(other.theirs)}
        op = rng.choice(("intersect", "except"))
        kept = [place for place in found if (place in theirs) == (op == "intersect")]
        return f"({path.ours}) {op} {other.ours}", kept
    return path.ours, found


def text_of(node):
    return node if isinstance(node, str) else node.xpath("string()")


def flwor_case(rng, oracle):
    paths = XPaths(rng)
    outer, inner, result = paths.start(1, True), paths.path(1, True), paths.path(1)
    xs, form = oracle.nodes(outer.theirs), rng.randrange(4)
    if form == 0:
        test = paths.condition(1)
        found = [
            oracle.place(node)
            for x in xs
            for y in oracle.nodes(inner.theirs, x)
            if x.xpath(f"boolean({test.theirs})", namespaces={"p": "urn:p"})
            for node in oracle.nodes(result.theirs, y)
        ]
        loops = f"for $x in {outer.ours}, $y in $x/{inner.ours}"
        return f"{loops} where $x[{test.ours}] return $y/{result.ours}", found
    if form == 1:
        counts = [(len(oracle.nodes(result.theirs, x)), -at) for at, x in enumerate(xs, 1)]
        loop = f"for $x at $i in {outer.ours} let $n := $x/{result.ours}"
        found = [value for n, at in sorted(counts, reverse=True) for value in (-at, n)]
        return f"{loop} order by count($n) descending return ($i, count($n))", found
    key = rng.choice((any_namespace("a"), both("@{}", any_namespace("k")), both("@m"), both("*")))
    if form == 2:
        other = paths.start(0, True)
        ys = [{text_of(n) for n in oracle.nodes(key.theirs, y)} for y in oracle.nodes(other.theirs)]
        keys = [{text_of(node) for node in oracle.nodes(inner.theirs, x)} for x in xs]
        found = [sum(bool(ours & theirs) for theirs in ys) for ours in keys]
        near, far = f"$y/{key.ours}", f"$x/{inner.ours}"
        tests = f"{near} = {far}", f"{near}[. = {far}]/..", f"{near} = {far} or {far} = $y/z"
        test = rng.choice((*tests, f"some $k in {near} satisfies {far} = $k and $k = $k"))
        joined = f"for $y in {other.ours} where {test} return $y"
        return f"for $x in {outer.ours} return count({joined})", found
    groups = {}
    for x in xs:
        groups.setdefault("".join(map(text_of, oracle.nodes(key.theirs, x)[:1])), []).append(x)
    found = [v for k, group in groups.items() for v in (k, len(group), oracle.place(group[-1]))]
    loop = f"for $x in {outer.ours} group by $k := string($x/({key.ours})[1])"
    return f"{loop} return ($k, count($x), $x[last()])", found


class Oql:
    """XML-OQL with its twin in XPath 1.0, where `.` stands for the variable."""

    def __init__(self, rng):
        self.rng, self.variables = rng, 0

    def variable(self):
        self.variables += 1
        return f"v{self.variables}"

    def path(self, start, depth, elements=False):
        rng, found = self.rng, start
        for _ in range(rng.choice((1, 1, 2))):
            name = rng.choice([any_namespace(name) for name in NAMES] + [Both("_", "*")] * 2)
            deep = rng.random() < 0.4 or found.theirs == ""
            found = both(
                "{}.*.{}" if deep else "{}.{}", found, name, theirs="{}/" + "/" * deep + "{}"
            )
            if depth and rng.random() < 0.3:
                var = self.variable()
                test = self.condition(var, depth - 1)
                found = both(f"{{}}[{var} -> {{}}]", found, test, theirs="{}[{}]")
            elif start.theirs and rng.random() < 0.15:
                low = rng.randint(0, 2)
                high = low + rng.randint(0, 1)
                twin = f"({{}})[position() > {low} and position() <= {high + 1}]"
                found = both(
                    f"{{}}[{low}:{high}]" if high > low else f"{{}}[{low}]", found, theirs=twin
                )
        if not elements and rng.random() < 0.25:
            found = both("{}.@{}", found, any_namespace(rng.choice("km")), theirs="{}/@{}")
        return found

    def condition(self, var, depth):
        rng = self.rng
        path, op, number = self.path(Both(var, "."), depth), rng.choice(ORDERED), rng.randint(0, 3)
        text, equal = f'"{rng.choice(TEXTS)}"', rng.choice(("=", "!="))
        same = "{0}[normalize-space() {1} normalize-space({2})]"
        forms = [
            lambda: both("exists({})", path, theirs="{}"),
            lambda: both("not exists({})", path, theirs="not({})"),
            lambda: both("{} {} {}", path, equal, text, theirs=same),
            lambda: both("{} {} {}", path, op, number),
            lambda: both("count({}) {} {}", path, op, number),
            lambda: both('{} like "x*"', path, theirs='{}[starts-with(normalize-space(), "x")]'),
        ]

        def quantified(word, twin):
            inner = self.variable()
            source, test = self.path(Both(var, "."), 0, True), self.condition(inner, depth - 1)
            return both(f"({word} {inner} in {{}}: {{}})", source, test, theirs=twin)

        def logic(word):
            return both(f"({{}} {word} {{}})", *(self.condition(var, depth - 1) for _ in "ab"))

        if depth:
            forms += [lambda: quantified("exists", "{}[{}]"), lambda: logic("and")]
            forms += [lambda: quantified("for all", "not({}[not({})])"), lambda: logic("or")]
        return rng.choice(forms)()


def oql_case(rng, oracle):
    oql = Oql(rng)
    outer = oql.path(Both('document("*")', ""), 1, True)
    inner, result = oql.path(Both("x", "."), 1, True), oql.path(Both("y", "."), 1)
    test, on = (oql.condition(on := rng.choice("xy"), 2), on)
    result = rng.choice((result, Both("y", ".")))
    found = [
        oracle.place(node)
        for x in oracle.nodes(outer.theirs)
        for y in oracle.nodes(inner.theirs, x)
        if (x if on == "x" else y).xpath(f"boolean({test.theirs})")
        for node in oracle.nodes(result.theirs, y)
    ]
    query = f"select {result.ours} from x in {outer.ours}, y in {inner.ours} where {test.ours}"
    return (f"count({query})", [len(found)]) if rng.random() < 0.2 else (query, found)


def make_store(rng, folder):
    """Most stores have segments that are out of URL order and hold superseded versions."""
    from xmlseek.crawler import crawl
    from xmlseek.pipeline import build_index

    files, store, documents = folder / "files", str(folder / "store"), {}
    files.mkdir()
    for batch in rng.choice((["abcd"], ["bd", "acd"], ["cd", "ab", "c"])):
        for letter in batch:
            documents[f"{letter}.xml"] = made = document(rng)
            (files / f"{letter}.xml").write_bytes(made[0])
        crawl([str(files)], store=store)
        build_index(store=store, segment_size=rng.choice((1, 1 << 20)))
    return store, Oracle(documents)


def treat_as_large(large, set_attribute):
    """Switches on what the engine otherwise does only in large stores."""
    from xmlseek.query.engine import cache
    from xmlseek.query.sql import spelling, subquery

    set_attribute(subquery, "WORTH_NARROWING", 0 if large else 1 << 30)
    set_attribute(spelling, "WORTH_A_LOOK_UP", 0 if large else 1 << 30)
    set_attribute(cache, "ROW_GROUP", 0 if large else 1 << 30)


def differences(seed, cases, folder):
    """The cases on which xmlseek and lxml disagree."""
    from xmlseek.query import Index

    rng = random.Random(seed)
    store, oracle = make_store(rng, folder)
    with Index.open(store) as index:
        for _ in range(cases):
            case = rng.choice((xpath_case, xpath_case, twig_case, flwor_case, oql_case))
            query, expected = case(rng, oracle)
            for _ in range(3):  # An empty answer shows little, so most are drawn again.
                if not any(expected):
                    query, expected = case(rng, oracle)
            try:
                found = [
                    r["value"]
                    if r["type"] == "value"
                    else (r["url"].rpartition("/")[2], r["begin"])
                    for r in index.query(query)
                ]
            except Exception as error:
                found = repr(error)
            if found != expected:
                yield query, expected, found


if __name__ == "__main__":
    total, first_seed = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 1000
    wrong = 0
    for seed in range(first_seed, first_seed + total // 200):
        treat_as_large(seed % 2, setattr)
        with tempfile.TemporaryDirectory() as scratch:
            for query, expected, found in differences(seed, 200, Path(scratch)):
                wrong += 1
                print(
                    f"seed {seed}: {query}\n  lxml:    {expected!s:.300}\n  xmlseek: {found!s:.300}"
                )
    print(f"{total // 200 * 200} cases, {wrong} differences")
    sys.exit(bool(wrong))
