"""`xmlseek mcp`."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

import click

from .options import store_option, table_option, thesaurus_option
from .serve import limit_options, settings_of


@click.command()
@limit_options
@table_option
@thesaurus_option
@store_option
def mcp(store: str | None, **options: Any) -> None:
    """Give an assistant read-only tools on the index, over standard input and output.

    An assistant that speaks the Model Context Protocol starts this command itself.

    \b
      xmlseek mcp --store /data/xmlseek-store
    """
    from ..store.errors import XmlseekError

    if not find_spec("mcp"):
        raise XmlseekError("this command needs an extra: pip install 'xmlseek[mcp]'")
    from ..query.service.assistant import run

    run(settings_of(store, options))
