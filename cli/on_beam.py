"""Beam's options for the commands that read: `export` and `query`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from .options import chosen_limits, open_index

if TYPE_CHECKING:
    from ..query import Index

_BEAM_OPTION = re.compile(r"--[A-Za-z]\w+(=|$)")


class BeamCommand(click.Command):
    """Gives the parameter `beam_options`. An argument may still follow `--`, as in `-- -1`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        at = args.index("--") if "--" in args else len(args)
        start = next((n for n in range(at, len(args)) if _BEAM_OPTION.match(args[n])), len(args))
        rest = super().parse_args(ctx, self.arranged(args[: at if start == at + 1 else start]))
        ctx.params["beam_options"] = tuple(args[start:])
        return rest

    def arranged(self, args: list[str]) -> list[str]:
        """The command's own arguments, as Click is to see them."""
        return args

    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return [*super().collect_usage_pieces(ctx), "[-- BEAM_OPTION...]"]


@contextmanager
def index_for(
    store: str | None, as_of: str | None, beam_options: tuple[str, ...], **limits: Any
) -> Iterator[Index]:
    """The index, on Beam if there are options for it. `limits` are the command's own."""
    if not beam_options:
        with open_index(store, as_of, **limits) as index:
            yield index
        return
    from .index import pipeline_run

    with pipeline_run("Reading", beam_options=beam_options) as steering:
        from ..pipeline import BeamIndex

        with BeamIndex.open(
            store,
            as_of=as_of,
            limits=chosen_limits(**limits),
            beam_options=beam_options,
            progress=steering["progress"],
        ) as index:
            yield index
