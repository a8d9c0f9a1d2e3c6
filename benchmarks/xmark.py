"""The XMark auction document, scaled up, and its 20 queries, from the W3C's test suite."""

import re
import tarfile
from pathlib import Path

from lxml import etree

from . import corpora

COPIES = 28
_LIST = re.compile(
    rb"<(africa|asia|australia|europe|[ns]america|categories|catgraph|people|\w+_auctions)>"
    rb"(.*?)</\1>",
    re.S,
)
_ID = re.compile(rb'="(person|item|open_auction|category)(\d+)"')


def _suite() -> Path:
    def unpack(folder: Path) -> None:
        with tarfile.open(corpora.DATA / "samples.tar.xz") as tar:
            tar.extractall(folder, filter="data")

    return corpora.once("samples", unpack) / "w3c" / "qt3" / "app"


def queries() -> dict[str, str]:
    cases = etree.parse(_suite() / "XMark.xml").iter("{*}test-case")
    return {c.get("name"): c.findtext("{*}test") for c in cases if c.get("name") != "XMark-All"}


def document() -> Path:
    """A folder with one document of about 100 MB. Each copy of a list has IDs of its own."""

    def renumbered(content: bytes, copy: int) -> bytes:
        return _ID.sub(lambda id_: b'="%s%d"' % (id_[1], int(id_[2]) + 1000 * copy), content)

    def repeated(found: re.Match) -> bytes:
        copies = b"".join(renumbered(found[2], copy) for copy in range(COPIES))
        return b"<%s>%s</%s>" % (found[1], copies, found[1])

    def scale(folder: Path) -> None:
        folder.mkdir()
        small = (_suite() / "XMark" / "XMarkAuction.xml").read_bytes()
        (folder / "auction.xml").write_bytes(_LIST.sub(repeated, small))

    return corpora.once("xmark", scale)
