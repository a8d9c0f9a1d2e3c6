from pathlib import Path

import pytest

from xmlseek.query import Index


@pytest.fixture(scope="session")
def shelf_store(build_store):
    return build_store(Path(__file__).with_name("shelf.xml"))


@pytest.fixture(scope="session")
def index(shelf_store):
    with Index.open(shelf_store) as opened:
        yield opened
