"""`xmlseek status`, `verify`, `compact` and `remove`."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import asdict
from datetime import timedelta
from typing import Any

import click

from ..store.errors import StoreError
from ..store.location import Store
from .index import amount, pipeline_options, pipeline_run, writer_options
from .options import limit_option, output_option, store_option
from .output import Output
from .progress import progress_bar
from .terminal import counted, note, printable

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400, "y": 365.25 * 86400}

_NO_MATCH = {
    False: "No document matches. A pattern with * must match the whole URL, as '*/drafts/*' does.",
    True: "No record is damaged.",
}

_format_option = click.option(
    "--format",
    "format_",
    type=click.Choice(("text", "json", "jsonl"), case_sensitive=False),
    help="How to write the report.  [default: by the ending of --output, else text]",
)


def _duration(
    context: click.Context, option: click.Parameter, text: str | None
) -> timedelta | None:
    if text is None:
        return None
    # A bare `m` is refused: whoever means months would lose all but minutes of history.
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|min|h|d|w|y)", "0s" if text == "0" else text.lower())
    if not match:
        raise click.BadParameter("give 0, or a number and one of s, min, h, d, w, y, as in 90d")
    return timedelta(seconds=min(float(match[1]) * _SECONDS[match[2]], 1000 * _SECONDS["y"]))


def _write_json(out: Output, report: dict[str, Any]) -> None:
    indent = None if out.format == "jsonl" else 2
    out.bytes([json.dumps(report, indent=indent, ensure_ascii=False).encode() + b"\n"])


@click.command()
@_format_option
@output_option
@limit_option
@store_option
def status(store: str | None, format_: str | None, output: str | None, limit: int | None) -> None:
    """Show what a store holds, and each URL that was repaired, rejected or not to be had.

    \b
      xmlseek status
      xmlseek status --format json
    """
    from ..store.status import read_status

    out, where = Output(format_, output, limit), Store.at(store)
    report = read_status(where)
    problems = report["problems"]
    if out.format == "text":
        out.text(printable(line) + "\n" for line in _status_lines(where, report, out.limit))
        if limit is None and out.limit and len(problems) > out.limit:
            note(f"These are the first {out.limit} problems. --limit 0 gives all.")
    else:
        _write_json(out, report | {"problems": problems[: out.limit]})


def _status_lines(store: Store, report: dict[str, Any], limit: int | None) -> Iterator[str]:
    yield f"Store      {store.url}"
    yield f"Documents  {report['documents']:,}, in {counted(report['versions'], 'version')}"
    if report["snapshot"]:
        sizes = f"{amount(report['index_bytes'])} for {amount(report['source_bytes'])} of XML"
        yield f"Index      {sizes}, in {counted(report['segments'], 'segment')}"
        yield f"Snapshot   {report['snapshot']}, of {report['indexed_at']}"
    if report["horizon"]:
        yield f"History    back to {report['horizon']}"
    if report["waiting"]:
        yield f"Waiting    {counted(report['waiting'], 'change')}, for `xmlseek index`"
    if report["underived"]:
        segments = counted(report["underived"], "segment")
        yield f"Records    not yet made for {segments}: `find` needs one run of `xmlseek index`"
    for gain in report["rebuild"]:
        segments = counted(gain["segments"], "segment")
        yield f"Rebuild    `xmlseek index --rebuild` would give {segments} {gain['gain']}"
    yield f"Problems   {len(report['problems']):,}"
    for problem in sorted(report["problems"], key=lambda problem: problem["outcome"])[:limit]:
        yield "  {outcome:8} {url}: {reason}".format_map(problem)


@click.command()
@click.option("--quick", is_flag=True, help="Check the files' sizes instead of reading them.")
@_format_option
@output_option
@store_option
def verify(store: str | None, quick: bool, format_: str | None, output: str | None) -> None:
    """Check the checksums and invariants of index and archive, and say how to repair any damage.

    It changes nothing, and exits with 1 if it finds damage.

    \b
      xmlseek verify
    """
    from .. import pipeline

    out = Output(format_, output, None)
    with progress_bar("Verifying", unit="bytes") as update:
        report = pipeline.verify(store, quick=quick, progress=update)
    if out.format != "text":
        _write_json(out, asdict(report))
    else:
        lines = []
        # The archive first: the index is rebuilt from it.
        ordered = sorted(report.damage, key=lambda damage: damage.file)
        for mend in dict.fromkeys(damage.mend for damage in ordered):
            lines += [f"{d.file}: {d.fault}" for d in ordered if d.mend == mend] + [f"  {mend}"]
        checked = f"{counted(report.files, 'index file')} and {counted(report.records, 'record')}"
        out.text(printable(line) + "\n" for line in lines or [f"OK: {checked} are sound."])
    if report.damage:
        faults = counted(len(report.damage), "fault")
        raise StoreError(f"the store at {Store.at(store).url} is damaged: {faults}.")


@click.command()
@click.option(
    "--keep",
    metavar="DURATION",
    callback=_duration,
    help="Drop versions that ended longer ago than this, such as 90d or 0.  [default: keep all]",
)
@click.option("--purge", is_flag=True, help="Erase the dropped versions from the archive too.")
@click.option("--full", is_flag=True, help="Rewrite all segments, not only the small ones.")
@click.option(
    "--grace",
    metavar="DURATION",
    callback=_duration,
    default="1h",
    show_default=True,
    help="How long replaced files stay, for the queries that still read them.",
)
@writer_options
@pipeline_options
def compact(
    store: str | None, segment_size: int | None, beam_options: tuple[str, ...], **options: Any
) -> None:
    """Merge small segments and delete unused files. No version is lost without --keep.

    \b
      xmlseek compact
      xmlseek compact --keep 1y --purge
    """
    from .. import pipeline

    with pipeline_run("Compacting", segment_size, beam_options) as steering:
        report = pipeline.compact(store, **options, **steering)
    note(
        f"{counted(report.segments, 'segment')}, from {report.segments_before:,}. "
        f"Dropped {counted(report.versions_dropped, 'old version')} and deleted "
        f"{counted(report.files_deleted, 'unused file')} ({amount(report.bytes_deleted)})."
    )
    if report.bytes_spared:
        note(
            f"{amount(report.bytes_spared)} stay for running queries, until a later `compact`. "
            "--grace 0 deletes them now."
        )


@click.command()
@click.argument("patterns", nargs=-1, metavar="PATTERN...")
@click.option("--purge", is_flag=True, help="Erase every version from index and archive for good.")
@click.option("--damaged", is_flag=True, help="Instead, give up the records that `verify` faults.")
@click.option("--dry-run", is_flag=True, help="List the URLs and change nothing.")
@writer_options
def remove(
    patterns: tuple[str, ...], store: str | None, purge: bool, damaged: bool, **options: Any
) -> None:
    """Take documents out. Without --purge, --as-of still finds them in the past.

    In a pattern, * stands for any characters. A name with no scheme and no * matches the last steps
    of a URL. A local folder, or a zip or tar file, stands for all that is in it. The URLs are
    listed on standard output.

    \b
      xmlseek remove 'https://example.org/drafts/*' --dry-run
      xmlseek remove staff/private.xml --purge
    """
    from ..pipeline import removal

    if damaged and patterns:
        raise click.UsageError("--damaged takes no pattern.")
    with pipeline_run("Removing") as steering:
        options["progress"] = steering["progress"]
        if damaged:
            urls = removal.remove_damaged(store, **options)
        else:
            urls = removal.remove(patterns, store, purge=purge, **options)
    verb = "Would remove" if options["dry_run"] else "Purged" if purge else "Removed"
    note(f"{verb} {counted(len(urls), 'document')}." if urls else _NO_MATCH[damaged])
    Output("text", None, 0).text(printable(url) + "\n" for url in urls)
