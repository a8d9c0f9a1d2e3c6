"""The W3C's own cases, and the runner's power to tell right from wrong."""

from collections import Counter
from random import Random

from qt3 import Runner, cases

RECURSIVE = {"tree-queries-results-q1", "tree-queries-results-q6"}

# A query, an assertion that it meets, and one that it does not.
ASSERTIONS = [
    ("1 + 1", "<assert-eq>2.0</assert-eq>", "<assert-eq>'2'</assert-eq>"),
    ("$d/a/@n = $p", "<assert-true/>", "<assert-false/>"),
    ("/a/b", "<assert-count>2</assert-count>", "<assert-empty/>"),
    ("/a/b[1]", "<assert-xml>&lt;b>x&lt;/b></assert-xml>", "<assert-xml>&lt;b/></assert-xml>"),
    ("//b", "<assert-string-value>x y</assert-string-value>", "<assert>$result = 'z'</assert>"),
    ("2, 1", "<assert-permutation>1, 2</assert-permutation>", "<assert-eq>2</assert-eq>"),
    ("2, 1", "<assert-deep-eq>2, 1</assert-deep-eq>", "<assert-deep-eq>1, 2</assert-deep-eq>"),
    ("1.5", "<assert-type>xs:decimal</assert-type>", "<error code='XPTY0004'/>"),
    ("1 div 0", "<any-of><assert-empty/><error code='*'/></any-of>", "<assert-empty/>"),
    ("()", "<not><assert-true/></not>", "<all-of><assert-empty/><assert-true/></all-of>"),
]


def verdicts(catalogue, folder):
    runner = Runner(folder)
    found = {case.name: runner.run(case) for case in cases(catalogue)}
    runner.close()
    return found


def test_every_case_passes_unless_it_is_recursive(shared_data, tmp_path):
    found = verdicts(shared_data("w3c/qt3") / "catalog.xml", tmp_path)
    others = {name: reason for name, (verdict, reason) in found.items() if verdict != "passed"}
    assert len(found) > 100
    assert set(others) == RECURSIVE, others
    assert all("recursive functions are not supported" in reason for reason in others.values())


def test_a_seeded_sample_of_the_whole_suite(shared_data, tmp_path):
    """Only cases without documents, since each set of those needs a store."""
    listed = cases(shared_data("qt3-half") / "catalog.xml")
    sample = Random(17).sample([case for case in listed if not (case.unmet or case.files)], 500)
    runner = Runner(tmp_path)
    found = {case.name: runner.run(case) for case in sample}
    runner.close()
    counts = Counter(verdict for verdict, _ in found.values())
    failed = {name: reason for name, (verdict, reason) in found.items() if verdict == "failed"}
    assert counts["passed"] >= 0.95 * len(sample), counts
    assert len(failed) <= 5, failed


def test_a_case_has_only_the_context_that_its_environment_gives(write_files, tmp_path):
    namespace = 'xmlns="http://www.w3.org/2010/09/qt-fots-catalog"'
    source = '<environment><source role="." file="a.xml"/></environment>'
    listed = f"""
        <test-case name="absent"><test>count(*)</test>
          <result><error code="XPDY0002"/></result></test-case>
        <test-case name="unused"><test>declare variable $a := 1; $a, 2</test>
          <result><assert-deep-eq>1, 2</assert-deep-eq></result></test-case>
        <test-case name="bare">{source}<test>/a</test>
          <result><assert-empty/></result></test-case>"""
    folder = write_files(
        {
            "a.xml": '<a xmlns="urn:a"/>',
            "set.xml": f"<test-set {namespace}>{listed}</test-set>",
            "catalog.xml": f'<catalog {namespace}><test-set name="s" file="set.xml"/></catalog>',
        }
    )
    assert list(verdicts(folder / "catalog.xml", tmp_path).values()) == [("passed", "")] * 3


def test_the_runner_fails_wrong_answers(write_files, tmp_path):
    namespace = 'xmlns="http://www.w3.org/2010/09/qt-fots-catalog"'
    listed = "".join(
        f'<test-case name="{verdict}-{number}"><environment ref="e"/><test>{query}</test>'
        f"<result>{assertion}</result></test-case>"
        for number, (query, *assertions) in enumerate(ASSERTIONS)
        for verdict, assertion in zip(("passed", "failed"), assertions, strict=True)
    )
    folder = write_files(
        {
            "a.xml": '<a n="7"><b>x</b><b>y</b></a>',
            "d.xml": '<a n="3"><b/></a>',
            "set.xml": f"<test-set {namespace}>{listed}</test-set>",
            "catalog.xml": f"""<catalog {namespace}><environment name="e">
                <source role="." file="a.xml"/><source role="$d" file="d.xml"/>
                <param name="p" select="3"/></environment><test-set name="s" file="set.xml"/>
                </catalog>""",
        }
    )
    found = verdicts(folder / "catalog.xml", tmp_path)
    assert len(found) == 2 * len(ASSERTIONS)
    assert {name: v for name, v in found.items() if not name.startswith(v[0])} == {}
