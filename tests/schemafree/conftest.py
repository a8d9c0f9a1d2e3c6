import pytest
from related_nodes import build_forest

from xmlseek.query import Index


@pytest.fixture(scope="module", params=["one segment", "superseded versions"])
def forest(request, build_store, write_files, tmp_path_factory):
    """An index over random documents, and those documents."""
    in_steps = request.param != "one segment"
    families = range(12, 24) if in_steps else range(12)
    folder = tmp_path_factory.mktemp("forest")
    store, documents = build_forest(build_store, folder, write_files, families, in_steps)
    with Index.open(store) as index:
        yield index, documents
