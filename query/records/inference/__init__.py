"""Infers a profile for a vocabulary that has none. docs/profiles.md says how it decides."""

from __future__ import annotations

from collections.abc import Sequence

from ..tree import Element
from .fields import find_fields
from .locating import detect_paths, record_paths
from .records import find_records, provisions
from .roles import find_roles
from .samples import kin, parse_samples, root_namespace
from .summary import spread, summarize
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
    places = find_records(document)
    elements = [
        node
        for place in places
        for node in spread(place.nodes, _MOST_RECORDS // len(places) + 1)
        if isinstance(node, Element)
    ]
    record = document if places == [document] else summarize(elements)
    fields = find_fields(record, places, is_law=places == provisions(document))
    roles = find_roles(record, list(dict.fromkeys(place.step for place in places)), fields)
    title = fields["title"][0].shape.path() if "title" in fields else ""
    namespace = root_namespace(roots[0])
    detect = detect_paths(document, places, title, bool(namespace))
    paths = record_paths(document, places, title)
    return profile_text(name, document.name, namespace, detect, paths, fields, roles)
