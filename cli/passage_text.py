"""The `text` format of `find --passages`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from textwrap import indent
from typing import Any

from ..query.results import highlights
from .terminal import styled
from .text import TextFormat


def passage_text(
    passages: Iterable[Mapping[str, Any]], words: highlights.Phrases, colour: bool
) -> Iterator[str]:
    marked, sought = TextFormat(colour=colour).marked, highlights.compiled(words)
    for rank, passage in enumerate(passages, 1):
        trail = " › ".join(filter(None, [passage["title"], *passage["headings"]]))
        text = marked(highlights.Marked(passage["text"], highlights.find(passage["text"], sought)))
        place = f"{passage['url']}  {passage['begin']}-{passage['end']}"
        body = indent(f"{text}\n{styled(colour, place, dim=True)}", " " * len(f"{rank}. "))
        yield ("" if rank == 1 else "\n") + f"{rank}. {styled(colour, trail, bold=True)}\n{body}\n"
