"""Infers a profile for a vocabulary that has none. docs/profiles.md says how it decides."""

from __future__ import annotations

from collections.abc import Sequence

from ..tree import Element
from .fields import find_fields
from .locating import detect_paths, record_paths
from .records import find_provisions, find_records
from .roles import find_roles
from .samples import kin, parse_samples, root_namespace
from .summary import Shape, spread, summarize
from .writing import profile_text

_MOST_RECORDS = 400


def infer_profile(samples: Sequence[bytes], name: str) -> str:
    """The TOML of a profile that claims at least the first sample, and holds none of their text.

    The samples are stored documents with the same root element, and may be cut off anywhere.
    """
    roots = parse_samples(samples)
    if not roots:
        # Every sample ended before its root, so there is nothing to claim.
        return profile_text(name, "unknown", "", ["/unknown"], ["/unknown"], {}, {})
    document = summarize(kin(roots))
    provisions = find_provisions(document)
    places = provisions or find_records(document)
    record = document if places == [document] else _summary_of(places)
    fields = find_fields(record, places, is_law=bool(provisions))
    roles = find_roles(record, list(dict.fromkeys(place.step for place in places)), fields)
    title = fields["title"][0].shape.path() if "title" in fields else ""
    namespace = root_namespace(roots[0])
    detect = detect_paths(document, places, title, bool(namespace))
    paths = record_paths(document, places, title)
    return profile_text(name, document.name, namespace, detect, paths, fields, roles)


def _summary_of(places: list[Shape]) -> Shape:
    """One summary of records from all their places."""
    nodes = (n for place in places for n in spread(place.nodes, _MOST_RECORDS // len(places) + 1))
    return summarize([node for node in nodes if isinstance(node, Element)])
