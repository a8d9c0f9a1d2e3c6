"""`xmlseek export`."""

from __future__ import annotations

import os
import re
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from importlib import import_module
from typing import TYPE_CHECKING, Any

import click

from ..store.errors import UsageError
from .files import compressed, endings, whole_folder
from .on_beam import BeamCommand, index_for
from .options import (
    as_of_option,
    flat_option,
    format_option,
    limit_option,
    limit_options,
    passage_options,
    schema_options,
    store_option,
)
from .output import Output
from .terminal import counted, note

if TYPE_CHECKING:
    import pyarrow as pa

_SHOWN_ROWS = 3
_SHOWN_TABLES = 12


@click.command(cls=BeamCommand)
@click.argument("what", required=False)
@click.option("--tables", is_flag=True, help="Write a folder with a table for each list.")
@flat_option
@click.option(
    "--mixed",
    type=click.Choice(("text", "xml", "columns"), case_sensitive=False),
    default="text",
    show_default=True,
    help="What mixed content becomes: readable text, markup, or a column for each child.",
)
@passage_options
@schema_options
@click.option("--since", metavar="ISO_TIME", help="Only the rows that changed after this time.")
@click.option(
    "--key",
    multiple=True,
    metavar="COLUMN",
    help="With --since, tell a document's rows apart by this column, and skip the unchanged.",
)
@format_option
@click.option(
    "-o",
    "--output",
    type=click.Path(allow_dash=True),
    help="Write to this file, which may end in .gz or .zst. With --tables, to this folder.",
)
@limit_option
@as_of_option
@store_option
@limit_options
def export(
    what: str | None,
    tables: bool,
    store: str | None,
    as_of: str | None,
    format_: str | None,
    output: str | None,
    limit: int | None,
    beam_options: tuple[str, ...],
    **options: Any,
) -> None:
    """Write records, or any elements, as typed tables or as passages.

    WHAT is an element's name or a path in XPath. Without it, a row is a record. Text is the default
    format only on a terminal, and elsewhere it is jsonl. There is no time limit unless --timeout
    sets one. With Beam's options after --, its workers take a segment each.

    \b
      xmlseek export book -o books.parquet
      xmlseek export '//book[year > 2000]' --tables -o books/ --format csv
      xmlseek export book --schema books.toml --since 2026-03-01 -o changes.parquet
      xmlseek export --passages -o passages.jsonl.gz
      xmlseek export book -o books.parquet -- --runner=DaskRunner
    """
    default_format = "parquet" if tables else _default_format(output)
    out = Output(format_, output, limit, default_limit=_SHOWN_ROWS, default_format=default_format)
    _check_output(out, tables)
    _tune_process()
    with ExitStack() as resources:
        with nullcontext() if beam_options else _loading_meanwhile():
            index = resources.enter_context(index_for(store, as_of, beam_options, seconds=None))
        reader = index.export(
            what,
            ids=tables,
            schema=out.form.schema,
            write_schema=out.form.write_schema,
            limit=None if out.only_schema and not limit else out.wanted,
            **options,
        )
        if out.only_schema:
            return
        if tables:
            _write_tables(reader, _table_name(what, options["passages"]), out)
            return
        rows = out.batches(reader)
        if out.path:
            note(f"Wrote {counted(rows, 'row')} to {out.path}.")
        elif not rows and out.format == "text":
            note("No rows.")


@contextmanager
def _loading_meanwhile() -> Iterator[None]:
    """DuckDB starts up without Python's lock, so the export's modules can be loaded beside it."""
    import_module("..query.index", __package__)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(import_module, "..query.export.exporting", __package__)
        yield


def _tune_process() -> None:
    """Each piece's arrays take the place of the last's."""
    from ..indexer.memory import reuse_memory

    reuse_memory()
    sys.setswitchinterval(0.0002)  # A thread back from a short array step waits less for the GIL.
    import pyarrow as pa

    # Batches wait for their row group. In NumPy's heap they would leave gaps that no array fits.
    if "jemalloc" in pa.supported_memory_backends():
        pa.set_memory_pool(pa.jemalloc_memory_pool())


def _default_format(output: str | None) -> str:
    """A look at the first rows on a terminal, and all of them anywhere else."""
    return "text" if output in (None, "-") and sys.stdout.isatty() else "jsonl"


def _check_output(out: Output, tables: bool) -> None:
    if not tables and out.path and os.path.isdir(out.path):
        raise UsageError(f"{out.path} is a folder. Name a file, or add --tables.")
    if tables and not (out.path or out.only_schema):
        raise UsageError("--tables writes a folder. Name it with --output.")
    if tables and out.format in ("text", "xml"):
        raise UsageError("--tables writes the formats parquet, csv, tsv, json and jsonl.")


def _table_name(what: str | None, passages: bool) -> str:
    """`//shelf/book[year > 2000]` gives `book`."""
    if passages or not what:
        return "passages" if passages else "records"
    last = re.search(r"(?:^|[/:}])([^\W\d][\w.-]*)\s*$", re.sub(r"\[[^/]*\]|\[.*\]", "", what))
    return last[1] if last else "rows"


def _write_tables(reader: pa.RecordBatchReader, name: str, out: Output) -> None:
    from ..query.results.batch_formats import encoder
    from ..query.results.linked import LinkedTables

    path = str(out.path).rstrip(os.sep)
    linked, rows = LinkedTables(reader.schema, name), Counter[str]()
    encoders = {table: encoder(schema, out.format) for table, schema in linked.schemas.items()}
    compression = endings(path)[1]
    ending = ".".join(filter(None, (out.format, compression)))
    with whole_folder(path, ending) as folder:

        def append(table: str, pieces: Any) -> None:
            # There may be more tables than a process can keep open.
            with open(os.path.join(folder, f"{table}.{ending}"), "ab") as file:
                file.writelines(compressed(pieces, compression))

        for batch in reader:
            for table, part in linked.split(batch):
                append(table, encoders[table].add(part))
                rows[table] += len(part)
        for table, writing in encoders.items():
            append(table, writing.finish())
    note(f"Wrote {counted(len(encoders), 'table')} to {path}:")
    for table in list(encoders)[:_SHOWN_TABLES]:
        note(f"  {table}.{ending}: {counted(rows[table], 'row')}")
    if len(encoders) > _SHOWN_TABLES:
        note("  …")
