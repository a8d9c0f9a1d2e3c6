"""A folder of one-word documents and its store, for the tests of a store's life."""

from datetime import UTC, datetime

from xmlseek.crawler import crawl
from xmlseek.pipeline import build_index
from xmlseek.query import Index
from xmlseek.store.files import list_files
from xmlseek.store.location import Store
from xmlseek.store.snapshot import read_snapshot
from xmlseek.store.status import read_status


def now():
    return datetime.now(UTC)


def name_of(url):
    return url.rsplit("/", 1)[1].removesuffix(".xml")


def answers(index, query="/doc/word"):
    """The name of the document and the text, for each node found."""
    return [(name_of(node["url"]), node["text"]) for node in index.query(query)]


class Shelf:
    def __init__(self, folder, store=None):
        self.folder, self.store = folder / "documents", str(store or folder / "store")
        self.folder.mkdir(parents=True, exist_ok=True)
        self.place = Store.at(self.store)

    def put(self, **words):
        """Write and crawl these documents. None deletes one, and markup is taken as it is."""
        for name, word in words.items():
            path = self.folder / f"{name}.xml"
            if word is None:
                path.unlink()
            else:
                path.write_text(word if "<" in word else f"<doc><word>{word}</word></doc>")
        crawl(self.folder, self.store, refresh=None in words.values())
        return self

    def index(self, **options):
        return build_index(self.store, **options)

    def words(self, as_of=None):
        with Index.open(self.store, as_of=as_of) as index:
            found = answers(index)
        assert len(found) == len(dict(found)), "two versions of one document"
        return dict(found)

    @property
    def snapshot(self):
        return read_snapshot(self.place)

    @property
    def status(self):
        return read_status(self.place)

    def files(self, folder):
        return set(list_files(self.place, folder))

    def has_no_stray_files(self):
        return self.files("index") | self.files("work") == {
            f.path for f in self.snapshot.all_files()
        }
