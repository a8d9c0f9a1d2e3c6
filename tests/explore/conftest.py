from pathlib import Path

import pytest

from xmlseek.query import Index

NESTED = "<n>" * 8 + "</n>" * 8
WIDE = "<wide>" + "".join(f"<i>{number % 10}</i>" for number in range(2000)) + "</wide>"
ODD = (
    '<odd xmlns:x="urn:x"><v>b</v><v>10</v><v>Ä</v><v> 9 </v><v/><v k="1"/><v>\x9b2J</v>'
    f"<x:w>one</x:w><w>two</w><long><![CDATA[<é{'é' * 3000}]]></long></odd>"
)


@pytest.fixture(scope="session")
def explored_store(once, write_files, build_store):
    """The movies of the dissertation, and three documents of other shapes."""

    def fill(folder):
        movies = {p.name: p.read_bytes() for p in (Path(__file__).parent / "movies").iterdir()}
        others = {"nested.xml": NESTED, "wide.xml": WIDE, "odd.xml": ODD}
        build_store(write_files(movies | others), folder)

    return once("explored", fill)


@pytest.fixture(scope="module")
def index(explored_store):
    with Index.open(explored_store) as opened:
        yield opened
