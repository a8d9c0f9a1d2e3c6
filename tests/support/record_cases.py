"""Reads a store's records, and sets them beside the cases of tests/records/*.toml."""

import tomllib
from pathlib import Path

from xmlseek.query.records.profile_set import ProfileSet, newest_snapshot
from xmlseek.query.records.reader import read_blocks
from xmlseek.query.records.segment_reader import SegmentReader
from xmlseek.store.location import Store
from xmlseek.store.schema import SCHEMAS


def load_cases(name):
    return tomllib.loads((Path(__file__).parents[1] / "records" / name).read_text("utf-8"))


def files_of(cases):
    """Each case's documents, in a folder that has its number."""
    return {
        f"{number}/{place}.xml": document
        for number, case in enumerate(cases.values())
        for place, document in enumerate(case["documents"])
    }


def records_of(path):
    """The rows of `records` by file and position, each with its `url` and its profile's `entry`.
    `blocks()` reads one."""
    store, found = Store.at(str(path)), []
    snapshot = newest_snapshot(store)
    entries = ProfileSet.of_snapshot(snapshot).entries
    for segment in snapshot.segments:
        reader = SegmentReader(store, segment)
        documents = reader.table("documents", ["doc", "url"]).to_pydict()
        urls = dict(zip(documents["doc"], documents["url"], strict=True))
        for row in reader.table("records", SCHEMAS["records"].names).to_pylist():
            if row["is_record"]:
                found.append(row | {"url": urls[row["doc"]], "entry": entries[row["profile"]]})
                found[-1]["blocks"] = lambda row=found[-1], reader=reader: _blocks(reader, row)
    return sorted(found, key=lambda row: (row["url"], row["begin"]))


def _blocks(reader, row):
    (data,) = reader.content.read([row["begin"]], [row["end"]])
    spans = [(span["field"], span["begin"], span["end"]) for span in row["spans"]]
    return read_blocks(data, row["entry"].profile, spans=spans)


def outcome(cases, name, records):
    """What the store has of a case, in the form of the case itself, and the case's records."""
    case, folder = cases[name], str(list(cases).index(name))
    own = [record for record in records if record["url"].split("/")[-2] == folder]
    found = case | {"titles": [record["title"] or "" for record in own]}
    blocks = own[0]["blocks"]()

    def value(field, expected):
        if field not in ("abstract", "body", "cited"):
            return own[0][field]
        text = " ".join(block.text for block in blocks if block.field == field)
        return expected if expected in text else text

    if "first" in case:
        found["first"] = {field: value(field, part) for field, part in case["first"].items()}
    if "reads" in case:
        shown = [block for block in blocks if block.field == "body" or case.get("whole")]
        found["reads"] = [f"{block.kind}: {block.text}" for block in shown]
    return found, own
