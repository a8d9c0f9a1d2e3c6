"""An aggregate with its whole nodes: the object of `explore --format json`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from ..engine import meter
from ..engine.fragments import batches_by_size
from ..model.results import Node, Result
from ..results.formats import to_json
from .arrays import Ints
from .labels import described
from .pages import on_show, outline
from .view import View

_BYTES_A_RESULT, _BATCH_BYTES = 600, 4 << 20


def as_dict(view: View, limit: int | None) -> dict[str, Any]:
    chosen = on_show(view, limit, {})
    twin = _twins(view, chosen)
    own = dict.fromkeys(twin.values())
    needed = sum(int(_sizes(view, s, view.entries(s).first[chosen[s]]).sum()) for s in own)
    with meter.Meter(view.session.limits):
        meter.allow(needed, "the candidates", "Set a limit, or hide the slots with large nodes")
    nodes = {name: list(chain.from_iterable(_candidates(view, name, chosen[name]))) for name in own}
    slots = {n: {**outline(view, n, chosen), "candidates": list(nodes[twin[n]])} for n in chosen}
    return {"answers": view.count.answers, "slots": slots}


def as_json(view: View, limit: int | None) -> Iterator[bytes]:
    """The object of `as_dict` as pieces of JSON, so that no slot is held in memory whole."""
    chosen = on_show(view, limit, {})
    twin = _twins(view, chosen)
    uses, spools = Counter(twin.values()), dict[str, IO[bytes]]()
    with ExitStack() as files:
        yield f'{{"answers": {view.count.answers}, "slots": {{'.encode()
        for number, name in enumerate(chosen):
            head = to_json(outline(view, name, chosen))[:-1]
            yield f'{", " * bool(number)}{to_json(name)}: {head}, "candidates": ['.encode()
            if twin[name] != name:
                spools[twin[name]].seek(0)
                yield from iter(partial(spools[twin[name]].read, _BATCH_BYTES), b"")
            else:
                spools[name] = files.enter_context(SpooledTemporaryFile(_BATCH_BYTES))
                for at, batch in enumerate(_candidates(view, name, chosen[name])):
                    yield (piece := (", " * bool(at) + to_json(batch)[1:-1]).encode())
                    if uses[name] > 1:
                        spools[name].write(piece)
            yield b"]}"
        yield b"}}\n"


def batches(view: View, name: str, candidates: Ints) -> Iterator[list[Node]]:
    """The nodes of some candidates, a few megabytes at a time."""
    slot, fragments = view.findings.slots[name], view.session.fragments
    parts = (candidates[part] for part in batches_by_size(_sizes(view, name, candidates).tolist()))
    return view.session.stream(lambda _: (fragments.records(slot.regions(p)) for p in parts))


def _candidates(view: View, name: str, entries: Ints) -> Iterator[Sequence[Result]]:
    done = 0
    for batch in batches(view, name, view.entries(name).first[entries]):
        if view.arranged[name].grouping:
            groups = zip(
                batch, described(view, name, entries[done : done + len(batch)]), strict=True
            )
            yield [
                {**node, "group": group["text"], "size": group["size"]} for node, group in groups
            ]
        else:
            yield batch
        done += len(batch)


def _sizes(view: View, name: str, candidates: Ints) -> Ints:
    """About how many bytes the result of each candidate takes. It holds both XML and text."""
    slot = view.findings.slots[name]
    sizes: Ints = 2 * (slot.end[candidates] - slot.begin[candidates]) + _BYTES_A_RESULT
    return sizes


def _twins(view: View, chosen: dict[str, Ints]) -> dict[str, str]:
    """Maps each slot to the first one that shows the same nodes, so that they are read once."""
    first: dict[bytes | str, str] = {}
    found = {}
    for name, entries in chosen.items():
        nodes = view.findings.slots[name].begin[view.entries(name).first[entries]].tobytes()
        found[name] = first.setdefault(name if view.arranged[name].grouping else nodes, name)
    return found
