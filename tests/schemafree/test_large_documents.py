"""Shapes on which a plan that tried all pairs, or a step for each level, would never finish."""

import pytest

from xmlseek.query import Index, Limits

RECORDS, DEPTH = 30_000, 300


@pytest.fixture(scope="module")
def index(build_store):
    records = "".join(
        f"<rec><by><name>n{n} common</name></by><title>t{n} u{n} usual</title></rec>"
        for n in range(RECORDS)
    )
    documents = {
        # The last two records keep the path summary from settling anything.
        "wide.xml": f"<all>{records}<rec><by><name>x</name></by></rec><rec><title/></rec></all>",
        "deep.xml": f"<n><y>top</y>{'<n>' * DEPTH}<x>bottom</x>{'</n>' * DEPTH}</n>",
    }
    with Index.open(build_store(documents), limits=Limits(seconds=60, memory_mb=400)) as index:
        yield index


@pytest.mark.parametrize(
    "loops",
    [
        "$a in mlcas //name, $t in mlcas //title",
        "$a in //name, $t in //title, $m in mlcas($a, $t)",
        "$a in mlcas //name, $t in mlcas //title, $b in mlcas //by",
        "$r in //rec, $a in mlcas $r//name, $t in mlcas $r//title",
    ],
)
def test_mlcas_in_one_wide_document(index, loops):
    # The two odd records are related to each other, unless the sets keep to one record.
    expected = RECORDS + ("$r" not in loops)
    assert [r["value"] for r in index.query(f"count(for {loops} return 1)")] == [expected]


def test_similar_in_one_wide_document(index):
    query = "count(for $a in //title, $b in //title where similar($a, $b) return 1)"
    assert [r["value"] for r in index.query(query)] == [RECORDS + 1]


def test_meet_in_one_wide_document(index):
    types = index.meet(["common", "usual"]).types()
    assert types == [{"path": "/all/rec", "count": RECORDS, "distance": 3}]


def test_one_deep_document(index):
    assert [a["distance"] for a in index.meet(["top", "bottom"])] == [DEPTH + 2]
    assert [r["text"] for r in index.query("for $x in mlcas //x, $y in mlcas //y return $y")] == [
        "top"
    ]
