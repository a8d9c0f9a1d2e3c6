"""Brings the derived tables of the next snapshot into line with the store's profiles."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from ...query.records.claims import Claims, claim_documents
from ...query.records.profile_set import VERSION, ProfileSet
from ...store.location import Store
from ...store.schema import DERIVED_TABLES
from ...store.snapshot import Segment, Snapshot
from ..processes import apart
from ..settings import Settings
from ..stages import Stage, run_stage
from . import jobs

_DERIVE = Stage("Derive", partial(apart, jobs.run_job), jobs.RECEIPT, jobs.read_receipt)


def derive(
    store: Store, parent: Snapshot, segments: Iterable[Segment], settings: Settings
) -> tuple[list[Segment], dict[str, Any]]:
    """The segments with their derived tables, and what the snapshot's state must say of profiles.

    Tables are made again only where a document has come under another profile, or a changed one.
    """
    profiles, found = ProfileSet.current(store, parent), {s.number: s for s in segments}
    has_changed = profiles.digest != parent.state.get("profiles_digest")
    doubtful = [segment for segment in found.values() if has_changed or not segment.derived]
    claims = claim_documents(store, doubtful, profiles)
    stale = {}
    for segment in doubtful:
        own = claims[segment.number]
        if (stamp := _stamp(own, profiles)) != segment.derived:
            kept = tuple(file for file in segment.files if file.table not in DERIVED_TABLES)
            bare = replace(segment, files=kept, derived=stamp)
            stale[jobs.write_job(store, bare, stamp, own, profiles)] = bare
    run_stage(store, _DERIVE, {name: segment.size for name, segment in stale.items()}, settings)
    for name, segment in stale.items():
        files = (*segment.files, *jobs.read_receipt(store, name))
        found[segment.number] = replace(segment, files=files)
    used = {name for own in claims.values() for name in own}
    if not has_changed:
        used |= ProfileSet.of_snapshot(parent).entries.keys()
    state = {"profiles": profiles.to_state(used), "profiles_digest": profiles.digest}
    return [found[number] for number in sorted(found)], state


def _stamp(claims: Claims, profiles: ProfileSet) -> str:
    used = sorted((name, profiles.entries[name].text, places) for name, places in claims.items())
    return hashlib.sha256(json.dumps([VERSION, used]).encode()).hexdigest()[:16]
