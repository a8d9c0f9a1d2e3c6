"""`xmlseek profiles`."""

from __future__ import annotations

import json

import click

from .index import pipeline_options, pipeline_run, writer_options
from .options import store_option
from .terminal import counted, note, printable

_report_format = click.option(
    "--format",
    "format_",
    type=click.Choice(("text", "json", "jsonl"), case_sensitive=False),
    default="text",
    help="How to write the list.  [default: text]",
)


def _store(given: str | None) -> str | None:
    """`--store` may stand before or after `show`, `add` and `remove`."""
    parent = click.get_current_context().parent
    return given or (parent.params.get("store") if parent else None)


@click.group(invoke_without_command=True)
@click.option("--all", "with_unused", is_flag=True, help="List the unused shipped profiles too.")
@_report_format
@store_option
@click.pass_context
def profiles(context: click.Context, store: str | None, format_: str, with_unused: bool) -> None:
    """See and correct what is taken for a record, its title and its authors.

    A profile is a small TOML file for one vocabulary. Many are shipped, and xmlseek infers one for
    any other. Yours win over both.

    \b
      xmlseek profiles
      xmlseek profiles show catalogue > catalogue.toml
      xmlseek profiles add catalogue.toml
    """
    if context.invoked_subcommand:
        return
    from ..query.records.overview import describe, list_profiles
    from ..store.location import Store

    listed = list_profiles(Store.at(store))
    is_used = any(entry["records"] for entry in listed)
    shown = [
        e for e in listed if with_unused or not is_used or e["records"] or e["origin"] != "shipped"
    ]
    if format_ != "text":
        for part in [shown] if format_ == "json" else shown:
            click.echo(json.dumps(part, ensure_ascii=False))
        return
    width = max((len(entry["name"]) for entry in shown), default=0)
    for entry in shown:
        count = counted(entry["records"], "record") if entry["records"] else ""
        about = describe(entry) if entry["origin"] != "shipped" else entry["description"]
        click.echo(printable(f"{entry['name']:{width}}  {entry['origin']:8} {count:>17}  {about}"))
    if len(shown) < len(listed):
        note(f"--all lists {len(listed) - len(shown)} more shipped profiles, unused here.")


@profiles.command()
@click.argument("name")
@store_option
def show(name: str, store: str | None) -> None:
    """Print a profile, as a file to correct and add back."""
    from ..query.records.overview import profile_text
    from ..store.location import Store

    click.echo(profile_text(Store.at(_store(store)), name).encode(), nl=False)


@profiles.command()
@click.argument("file")
@writer_options
@pipeline_options
def add(
    file: str,
    store: str | None,
    wait: float,
    segment_size: int | None,
    beam_options: tuple[str, ...],
) -> None:
    """Add or replace a profile of yours, and apply it to the documents that it fits.

    The name of a shipped profile in place of FILE switches that one on again.
    """
    from ..pipeline.profiles import add_profile
    from ..pipeline.settings import Settings
    from ..query.records.overview import list_profiles
    from ..store.location import Store
    from ..store.snapshot import snapshot_numbers

    where = Store.at(_store(store))
    with pipeline_run("Finding records", segment_size, beam_options) as steering:
        name = add_profile(file, where, Settings(**steering), wait)
    records = sum(entry["records"] for entry in list_profiles(where) if entry["name"] == name)
    if records or not snapshot_numbers(where):
        note(
            f"Added the profile {name}."
            + (f" It gives {counted(records, 'record')}." if records else "")
        )
    else:
        note(f"Added the profile {name}, but it finds no record. See `xmlseek paths`.")


@profiles.command()
@click.argument("name")
@writer_options
@pipeline_options
def remove(
    name: str,
    store: str | None,
    wait: float,
    segment_size: int | None,
    beam_options: tuple[str, ...],
) -> None:
    """Delete a profile of yours, switch a shipped one off, or have an inferred one made anew."""
    from ..pipeline.profiles import remove_profile
    from ..pipeline.settings import Settings
    from ..store.location import Store

    with pipeline_run("Finding records", segment_size, beam_options) as steering:
        origin = remove_profile(name, Store.at(_store(store)), Settings(**steering), wait)
    done = {
        "user": f"Removed the profile {name}.",
        "shipped": f"Switched {name} off here. `xmlseek profiles add {name}` undoes that.",
        "inferred": f"Dropped the inferred profile {name}. Its documents were looked at anew.",
    }
    note(done[origin])
