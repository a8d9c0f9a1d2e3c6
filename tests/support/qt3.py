"""Runs test sets in the format of W3C's QT3 suite, on real stores.

    python tests/support/qt3.py PATH/catalog.xml [PATTERN ...]

A pattern such as `prod-Axis*` picks test sets or cases by name. Sets whose file is absent are left
out. Cases that do not pass are listed, and the exit status is 1 if any gave a wrong answer.
"""

import re
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import cached_property
from itertools import groupby
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

from lxml import etree

from xmlseek.crawler import crawl
from xmlseek.pipeline import build_index
from xmlseek.query import Index, Limits, QueryError
from xmlseek.query.results.rows import lexical
from xmlseek.query.syntax.xquery.prolog import Module
from xmlseek.store.errors import XmlseekError

NAMESPACE = "{http://www.w3.org/2010/09/qt-fots-catalog}"
GAP = r"(?:\s|\(:.*?:\))+"
SPECS = {"XQ10+", "XQ30+", "XQ31+", "XQ31"}
SETTINGS = {"xml-version": "1.0", "xsd-version": "1.1", "language": "en", "default-language": "en"}
SETTINGS["feature"] = "higherOrderFunctions"
SOURCES_UNDERSTOOD = {
    *("source", "param", "namespace", "description", "created", "modified"),
    *("decimal-format", "static-base-uri", "resource"),
}
SETS_OF_SERIALIZATION = "method-"

# The assertions that are XPath conditions on `$result`; `{}` is the element's text.
CONDITIONS = {
    "assert": "{}",
    "assert-eq": "count($result) = 1 and deep-equal(data($result), ({}))",
    "assert-deep-eq": "deep-equal($result, ({}))",
    "assert-type": "$result instance of {}",
    "assert-permutation": """let $wanted := ({}) return count($wanted) = count($result) and
        (every $one in $wanted satisfies
         count($wanted[deep-equal(., $one)]) = count($result[deep-equal(., $one)]))""",
}


def tag(element):
    return element.tag.removeprefix(NAMESPACE)


def children(element, name="*"):
    return element.findall(NAMESPACE + name)


def file_of(element):
    return Path(element.base).parent.joinpath(element.get("file")).resolve()


def text_of(element):
    if element.get("file"):
        return file_of(element).read_text(encoding="utf-8")
    return element.text or ""


def read(path):
    return etree.parse(str(path), etree.XMLParser(huge_tree=True)).getroot()


@dataclass
class Case:
    group: str
    element: etree._Element
    environment: etree._Element

    @property
    def name(self):
        return self.element.get("name")

    @property
    def unmet(self):
        """What the case needs that xmlseek does not claim to have."""
        if self.group.startswith(SETS_OF_SERIALIZATION):
            return "the serialization feature"
        needs = children(self.element, "dependency")
        for need in needs + children(self.element.getparent(), "dependency"):
            kind, values = need.get("type"), set(need.get("value").split())
            met = bool(values & SPECS) if kind == "spec" else SETTINGS.get(kind) in values
            if met != (need.get("satisfied", "true") == "true"):
                return f"{kind} {need.get('value')}"
        for part in children(self.environment) + children(self.element, "module"):
            if tag(part) not in SOURCES_UNDERSTOOD or part.get("validation", "skip") != "skip":
                return "a schema" if tag(part) == "source" else f"a {tag(part)}"
            if part.get("file") and not file_of(part).exists():
                return f"the file {part.get('file')}"
        return None

    @property
    def files(self):
        return tuple(sorted({file_of(source) for source in children(self.environment, "source")}))

    def _settings(self, text):
        for base in children(self.environment, "static-base-uri"):
            if ":" in base.get("uri") and "declare base-uri" not in text:
                yield f'declare base-uri "{base.get("uri")}";'
        for chosen in children(self.environment, "decimal-format"):
            symbols = dict(chosen.attrib)
            prefix, _, local = symbols.pop("name", "").rpartition(":")
            name = f"Q{{{chosen.nsmap[prefix] if prefix else ''}}}{local}"
            listed = " ".join(f"{key}={quoteattr(value)}" for key, value in symbols.items())
            what = f"decimal-format {name}" if local else "default decimal-format"
            yield f"declare {what} {listed};"

    @cached_property
    def query(self):
        """The case's text, after declarations that stand for its environment."""
        text, before = text_of(children(self.element, "test")[0]), []
        for bound in children(self.environment, "namespace"):
            prefix = bound.get("prefix")
            what = f"namespace {prefix} =" if prefix else "default element namespace"
            if f"declare {what}" not in text:
                before.append(f'declare {what} "{bound.get("uri")}";')
        if not re.search(rf"declare{GAP}default{GAP}element", "".join(before) + text):
            before.append('declare default element namespace "";')
        before += self._settings(text)
        values = {f"${p.get('name')}": p.get("select") for p in children(self.environment, "param")}
        for source in children(self.environment, "source"):
            url = file_of(source).as_uri()
            if source.get("uri"):
                quoted = re.compile(rf"""(?<=["']){re.escape(source.get("uri"))}(?=["'])""")
                text = quoted.sub(url, text)
                values = {name: quoted.sub(url, value) for name, value in values.items()}
            if source.get("role") == "." and len(self.files) > 1:
                before.append(f'declare context item := doc("{url}");')
            elif source.get("role", ".") != ".":
                values[source.get("role")] = f'doc("{url}")'
        for name, value in values.items():
            external = re.compile(rf"(declare\s+variable\s+{re.escape(name)}\s[^;]*?)external[^;]*")
            if found := external.search(text):
                text = f"{text[: found.end(1)]}:= ({value}){text[found.end() :]}"
            else:
                before.append(f"declare variable {name} := {value};")
        version = re.match(r"(?s)(\s|\(:.*?:\))*xquery\s+(version|encoding)(&#?\w+;|[^;])*;|", text)
        text = version[0] + "".join(before) + text[version.end() :]
        roles = [source.get("role") for source in children(self.environment, "source")]
        return text if "." in roles or "context item" in text else without_context(text)


def prolog_and_body(query):
    module = Module(query, {})
    module.survey()
    return module.text[: module.at], module.text[module.at :]


def without_context(query):
    """A query's context is the store's documents, but a function's body has none."""
    try:
        prolog, body = prolog_and_body(query)
    except QueryError:
        return query
    name = "Q{urn:qt3}body"
    return f"{prolog} declare function {name}() {{{body}}}; {name}()" if body else query


def cases(catalogue):
    top = read(catalogue)
    for entry in children(top, "test-set"):
        if not file_of(entry).exists():
            continue
        group = read(file_of(entry))
        named = {e.get("name"): e for root in (top, group) for e in children(root, "environment")}
        for element in children(group, "test-case"):
            own = next(iter(children(element, "environment")), etree.Element("environment"))
            yield Case(entry.get("name"), element, named[own.get("ref")] if own.get("ref") else own)


def flattened(record):
    members = record.get("members")
    return [record] if members is None else [r for m in members for i in m for r in flattened(i)]


def serialised(records):
    """As the `xml` format prints them."""
    records = [item for record in records for item in flattened(record)]
    return "".join(
        escape(" ".join(lexical(record["value"]) for record in run))
        if are_values
        else "".join(record.get("xml", "map{…}") for record in run)
        for are_values, run in groupby(records, lambda record: "value" in record)
    )


def canonical(xml, ignore_prefixes=False):
    xml = re.sub(r"^\s*<\?xml\s.*?\?>\s*", "", xml)
    try:
        return etree.canonicalize(
            f"<a>{xml}</a>", with_comments=True, rewrite_prefixes=ignore_prefixes
        )
    except (etree.XMLSyntaxError, ValueError):
        return xml


class Attempt:
    """A query's records or its error, to be held against assertions."""

    def __init__(self, index, query):
        self.index, self.query, self.records, self.error = index, query, [], None
        try:
            self.records = list(index.query(query, language="xquery"))
        except XmlseekError as error:
            self.error = error

    def meets(self, assertion):
        kind, wanted = tag(assertion), text_of(assertion)
        if kind in ("all-of", "any-of", "not"):
            met = map(self.meets, children(assertion))
            return all(met) if kind == "all-of" else any(met) == (kind == "any-of")
        if kind in CONDITIONS and "cannot be a result" in str(self.error):
            return self._satisfies(CONDITIONS[kind].replace("{}", wanted))
        if kind in ("error", "assert-serialization-error") or self.error:
            # As the suite allows, an error with another code passes too.
            return "error" in kind and isinstance(self.error, QueryError)
        if kind in CONDITIONS:
            return self._satisfies(CONDITIONS[kind].replace("{}", wanted))
        if kind in ("assert-true", "assert-false"):
            return [r.get("value") is (kind == "assert-true") for r in self.records] == [True]
        if kind in ("assert-empty", "assert-count"):
            return len(self.records) == int(wanted or 0)
        if kind == "assert-string-value":
            items = (item for record in self.records for item in flattened(record))
            found = " ".join(lexical(r.get("value", r.get("text"))) for r in items)
            loose = assertion.get("normalize-space") in ("true", "1")
            return found.split() == wanted.split() if loose else found == wanted
        found = serialised(self.records)
        if kind == "serialization-matches":
            flags = assertion.get("flags", "")
            pattern = re.escape(wanted) if "q" in flags else wanted
            return re.search(f"(?u{flags.replace('q', '')}){pattern}", found) is not None
        loose = assertion.get("ignore-prefixes") in ("true", "1")
        return canonical(found, loose) in (
            canonical(wanted, loose),
            canonical(wanted.strip(), loose),
        )

    def _satisfies(self, condition):
        prolog, body = prolog_and_body(self.query)
        condition = condition.replace("&", "&amp;").replace("\r", "&#13;")
        asked = Attempt(self.index, f"{prolog} let $result := ({body}) return boolean({condition})")
        self.error = self.error or asked.error
        return [record["value"] for record in asked.records] == [True]


class Runner:
    """Builds a store in `folder` for each set of documents that a case needs."""

    def __init__(self, folder):
        self.folder, self.indexes = Path(folder), {}

    def index(self, files):
        if files not in self.indexes:
            store = str(self.folder / f"store-{len(self.indexes)}")
            blank = self.folder / "blank.xml"
            blank.write_text("<blank/>")
            crawl([str(file) for file in files or [blank]], store=store)
            build_index(store=store)
            self.indexes[files] = Index.open(store, limits=Limits(seconds=30))
        return self.indexes[files]

    def run(self, case):
        """The verdict (passed, skipped, refused or failed) and its reason."""
        if case.unmet:
            return "skipped", f"needs {case.unmet}"
        attempt = Attempt(self.index(case.files), case.query)
        if attempt.meets(children(children(case.element, "result")[0])[0]):
            return "passed", ""
        if isinstance(attempt.error, QueryError) and "not supported" in attempt.error.message:
            return "refused", attempt.error.message
        return "failed", str(attempt.error or f"gave {serialised(attempt.records)[:300]!r}")

    def close(self):
        for index in self.indexes.values():
            index.close()


def main(catalogue, *patterns):
    counts = Counter()
    with tempfile.TemporaryDirectory() as folder:
        runner = Runner(folder)
        for case in cases(catalogue):
            if any(fnmatch(name, p) for p in patterns or "*" for name in (case.group, case.name)):
                try:
                    verdict, reason = runner.run(case)
                except Exception as error:
                    verdict, reason = "failed", repr(error)
                counts[verdict] += 1
                if verdict != "passed":
                    print(f"{verdict} {case.group} {case.name}: {reason}", flush=True)
        runner.close()
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
    return int(counts["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
