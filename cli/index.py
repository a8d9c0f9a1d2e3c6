"""`xmlseek index`."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from .disk import writing
from .options import Command, report_format_option, store_option
from .progress import progress_bar
from .terminal import counted, note

if TYPE_CHECKING:
    from ..pipeline import IndexReport
    from ..store.locking import Lock

_PROBLEMS_SHOWN, _PROFILES_SHOWN = 10, 10


def writer_options(command: Command) -> Command:
    """Adds the parameters `store` and `wait`."""
    wait = click.option(
        "--wait",
        type=click.FloatRange(min=0),
        default=600,
        show_default=True,
        metavar="SECONDS",
        help="How long to wait for another process that is writing to the index.",
    )
    return store_option(wait(command))


def pipeline_options(command: Command) -> Command:
    """Adds the parameters `segment_size`, in bytes, and `beam_options`."""
    size = click.option(
        "--segment-size",
        type=click.FloatRange(min=0, max=1 << 16, min_open=True),
        callback=lambda _, __, mb: max(1, int(mb * (1 << 20))) if mb and mb > 0 else None,
        metavar="MB",
        help="How much source a full segment holds.  [default: 64]",
    )
    beam = click.argument("beam_options", nargs=-1, metavar="[-- BEAM_OPTION...]")
    return size(beam(command))


@contextmanager
def pipeline_run(
    label: str, segment_size: int | None = None, beam_options: tuple[str, ...] = ()
) -> Iterator[dict[str, Any]]:
    """Shows a progress bar, and yields the keyword arguments that steer the pipeline."""
    from ..pipeline.loading import prepare_process
    from ..pipeline.processes import standing_by
    from ..pipeline.settings import SEGMENT_SIZE

    if beam_options and not beam_options[0].startswith("--"):
        raise click.UsageError(
            f"unexpected argument {beam_options[0]!r}. This command works on the whole store, "
            "which --store names; `xmlseek add` takes sources."
        )
    prepare_process(beam_options)
    update: Callable[..., None]
    with (
        standing_by(beam_options),
        writing(),
        cancelling(beam_options),
        progress_bar(label, unit="bytes") as update,
    ):
        size = segment_size or SEGMENT_SIZE
        yield {"progress": update, "segment_size": size, "beam_options": beam_options}


def cancelling(beam_options: tuple[str, ...]) -> AbstractContextManager[None]:
    """Lets SIGTERM cancel a job on a cluster, as Ctrl-C does."""
    from ..pipeline.settings import Settings

    if Settings(beam_options).runs_locally:
        return nullcontext()
    from ..crawler.signals import exit_on_sigterm

    return exit_on_sigterm()


@click.command()
@click.option("--rebuild", is_flag=True, help="Build the whole index again from the archive.")
@click.option("--strict", is_flag=True, help="Reject malformed documents instead of repairing.")
@report_format_option
@writer_options
@pipeline_options
def index(
    store: str | None,
    rebuild: bool,
    strict: bool,
    format_: str | None,
    wait: float,
    segment_size: int | None,
    beam_options: tuple[str, ...],
) -> None:
    """Index what is new in the archive.

    Queries go on meanwhile, and see all of the change or none. Beam's own options follow `--`.

    \b
      xmlseek index
      xmlseek index --rebuild -- --runner=DaskRunner --dask_client_address=tcp://scheduler:8786
    """
    report = run_index(store, wait, segment_size, beam_options, strict, rebuild)
    if format_ == "json":
        click.echo(json.dumps(asdict(report)))


def run_index(
    store: str | None,
    wait: float,
    segment_size: int | None,
    beam_options: tuple[str, ...],
    strict: bool,
    rebuild: bool = False,
    held: Lock | None = None,
    spares_beam: bool = False,
) -> IndexReport:
    """With a progress bar, and a summary on standard error."""
    from ..pipeline.indexing import update_index
    from ..pipeline.settings import Settings
    from ..store.location import Store

    with pipeline_run("Indexing", segment_size, beam_options) as steering:
        settings = Settings(**steering, spares_beam=spares_beam)
        report = update_index(Store.at(store), settings, rebuild, strict, wait, held)
    _summarise(report)
    _name_records(report)
    return report


def _summarise(report: IndexReport) -> None:
    problems = sorted(report.problems, key=lambda problem: problem["outcome"])
    for problem in problems[:_PROBLEMS_SHOWN]:
        note("{outcome} {url}: {reason}".format_map(problem))
    if len(problems) > _PROBLEMS_SHOWN:
        note(f"... and {len(problems) - _PROBLEMS_SHOWN:,} more, which `xmlseek status` lists.")
    outcomes = Counter(problem["outcome"] for problem in problems)
    outcomes["removed"] = report.removed
    done = "".join(f", {count:,} {outcome}" for outcome, count in outcomes.items() if count)
    if report.indexed or done:
        done = f"Indexed {counted(report.indexed, 'document')} ({amount(report.size)}){done}."
    elif report.profiles:
        done = "Found the records anew."
    held = counted(report.documents, "document")
    note(f"{done or 'Nothing new to index.'} The index holds {held}.")


def _name_records(report: IndexReport) -> None:
    """Says what was taken for a record, since an inferred profile may need correcting."""
    if not report.profiles:
        return
    from ..query.records.overview import describe

    for use in report.profiles[:_PROFILES_SHOWN]:
        how = f"inferred; {describe(use)}" if use["origin"] == "inferred" else use["description"]
        note(
            f"  {counted(use['records'], 'record')} by the profile {use['name']}"
            + (f" ({how})" if how else "")
        )
    if (more := len(report.profiles) - _PROFILES_SHOWN) > 0:
        note(f"  ... and {more:,} more profiles, which `xmlseek profiles` lists.")
    if inferred := [use["name"] for use in report.profiles if use["origin"] == "inferred"]:
        note(f"To correct an inferred profile, start from `xmlseek profiles show {inferred[0]}`.")


def amount(size: float) -> str:
    """`512 bytes`, `1.5 MB`."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:,.{0 if unit == 'bytes' else 1}f} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"
