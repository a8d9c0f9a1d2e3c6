"""`xmlseek serve`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from .options import Command, store_option, table_option, thesaurus_option
from .terminal import note

if TYPE_CHECKING:
    from ..query.service.settings import Settings


def limit_options(command: Command) -> Command:
    """Adds what one request may cost."""
    timeout = click.option(
        "--timeout",
        "seconds",
        type=click.FloatRange(0, 86400, min_open=True),
        metavar="SECONDS",
        help="Interrupt a request that runs longer.  [default: 30]",
    )
    memory = click.option(
        "--memory",
        "memory_mb",
        type=click.IntRange(min=64),
        metavar="MB",
        help="For the queries on one snapshot.  [default: 1024]",
    )
    return timeout(memory(command))


def settings_of(store: str | None, options: dict[str, Any]) -> Settings:
    from ..query.service.settings import Settings
    from ..store.location import Store

    given = {name: value for name, value in options.items() if value is not None}
    return Settings(Store.at(store), **given)


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 picks one."
)
@click.option(
    "--token",
    envvar="XMLSEEK_TOKEN",
    help="Demand this bearer token.  [default: $XMLSEEK_TOKEN, else none]",
)
@click.option(
    "--allow-host",
    "host_names",
    multiple=True,
    metavar="NAME",
    help="Answer to this name, as behind a reverse proxy, and to no other but loopback's.",
)
@click.option("--root-path", metavar="PATH", help="The prefix that a reverse proxy gives it.")
@limit_options
@click.option(
    "--max-rows",
    type=click.IntRange(min=1),
    metavar="N",
    help="Results in one response.  [default: 100000]",
)
@click.option(
    "--workers", type=click.IntRange(min=1), metavar="N", help="Requests at work.  [default: 4]"
)
@click.option(
    "--queue",
    type=click.IntRange(min=0),
    metavar="N",
    help="Requests that may wait; more get 503.  [default: 64]",
)
@table_option
@thesaurus_option
@store_option
def serve(store: str | None, host: str, port: int, **options: Any) -> None:
    """Serve the web page and the HTTP API. It only reads, and sees new snapshots by itself.

    \b
      xmlseek serve
      XMLSEEK_TOKEN=secret xmlseek serve --host 0.0.0.0 --port 8080
    """
    from ..query.service.server import run

    if options["token"] is not None and not options["token"].strip():
        raise click.BadParameter("it is empty", param_hint="--token")
    settings = settings_of(store, options)
    run(settings, host, port, lambda url: note(f"Serving {settings.store.url} at {url}"))
