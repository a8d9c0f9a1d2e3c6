"""Builds one segment straight from bytes, and reads its tables back."""

import io
import tempfile
from datetime import UTC, datetime
from functools import partial

import pyarrow.parquet as pq

from xmlseek.indexer import Source, build_segment
from xmlseek.store.content import ContentReader
from xmlseek.store.location import Store
from xmlseek.store.snapshot import Snapshot

NUMBER = 3
START = NUMBER << 40
SITE = "http://site.test/"


def source(url, data, charset=None, resolve=None):
    data = data.encode() if isinstance(data, str) else data
    when = datetime(2026, 1, 1, tzinfo=UTC)
    return Source(url, when, "sha1:0", len(data), partial(io.BytesIO, data), None, charset, resolve)


def file_source(path):
    """A local file, whose resolver gives the files beside it."""
    beside = {other.as_uri(): other for other in path.parent.iterdir()}
    return source(path.as_uri(), path.read_bytes(), None, lambda url: _bytes(beside.get(url)))


def _bytes(path):
    return path.read_bytes() if path else None


class Indexed:
    """`documents` are `Source`s, or the texts or bytes of some."""

    def __init__(self, documents, store=None, **options):
        self._folder = tempfile.TemporaryDirectory()
        self.store = Store.at(store or self._folder.name)
        sources = [
            item if isinstance(item, Source) else source(f"{SITE}{index:05d}.xml", item)
            for index, item in enumerate(documents)
        ]
        self.built = build_segment(self.store, NUMBER, sources, **options)
        self.snapshot = Snapshot(1, "", (self.built.segment,))
        self.content = ContentReader(self.store, self.snapshot)

    def files(self, table):
        paths = [self.store.path(file.path) for file in self.snapshot.files(table)]
        return [pq.ParquetFile(io.BytesIO(self.store.fs.cat_file(path))) for path in paths]

    def rows(self, table):
        return [row for file in self.files(table) for row in file.read().to_pylist()]

    def stored(self):
        """The stored form of each document."""
        regions = [(row["doc"] + 1, row["doc"] + 1 + row["size"]) for row in self.rows("documents")]
        return self.content.read([begin for begin, _ in regions], [end for _, end in regions])

    def words(self, attribute=False):
        """The words in document order, without those that are joined from pieces."""
        rows = [r for r in self.rows("words") if r["attribute"] == attribute and not r["span"]]
        return [row["word"] for row in sorted(rows, key=lambda row: row["number"])]
