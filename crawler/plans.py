"""What to crawl and how. Plans are kept in the store, so that `--refresh` can run them again."""

from __future__ import annotations

import json
import re
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from ..store.catalogue import now
from ..store.errors import StoreError, UsageError
from ..store.files import list_files, read_file, write_file
from ..store.location import Store
from . import limits
from .urls import host_of, is_web, stable_hash

PLANS = "crawls/plans"
HANDED_OVER = "crawls/handed-over"
USERS_SPIDER = "spider"
"""The plan of what a user's own spider has archived. A refresh leaves that to the spider."""

_EXPANDING = "-xinclude"


@dataclass(frozen=True)
class Plan:
    """Sources, as URLs, and their options. It never holds a credential."""

    sources: tuple[str, ...] = ()
    depth: int | None = None
    max_pages: int | None = None
    allow: tuple[str, ...] = ()
    deny: tuple[str, ...] = ()
    delay: float | None = None
    collection: str | None = None
    oai: bool = False
    oai_prefix: str | None = None
    oai_set: str | None = None
    user_agent: str | None = None
    allow_private: bool = False
    ignore_robots: bool = False
    max_size: int = limits.MAX_SIZE
    max_inflation: int = limits.MAX_INFLATION
    timeout: float = limits.TIMEOUT
    xinclude: bool = False
    keep_session_ids: bool = False
    name: str = ""
    recalled: bool = False

    def named(self) -> Plan:
        """This plan, named by a hash of its sources and of the options that choose documents."""
        identity = (self.sources, self.depth, self.allow, self.deny, self.collection, self.window)
        return replace(
            self, name=stable_hash(json.dumps(identity)) + (_EXPANDING if self.xinclude else "")
        )

    @property
    def window(self) -> tuple[bool, str | None, str | None]:
        """The OAI-PMH options. One endpoint may be harvested with several sets of them."""
        return self.oai, self.oai_prefix, self.oai_set

    def options(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        names = (f.name for f in fields(self) if getattr(self, f.name) != f.default)
        return {name: getattr(self, name) for name in names if name not in ("sources", "name")}


def expands_includes(plan_name: str | None) -> bool:
    """Whether the entries with this plan were read with `--xinclude`."""
    return (plan_name or "").endswith(_EXPANDING)


@dataclass(frozen=True)
class Shard:
    """This process's share of the hosts."""

    index: int = 0
    count: int = 1

    @classmethod
    def parse(cls, text: str | None) -> Shard:
        if text is None:
            return cls()
        match = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text)
        if not match or int(match[1]) > int(match[2]) or not int(match[2]):
            raise UsageError(f"--shard takes I/N with I from 0 to N-1, such as 0/4, not {text!r}")
        return cls(int(match[1]) % int(match[2]), int(match[2]))

    def owns(self, url: str) -> bool:
        return self.count == 1 or self.owns_key(shard_key(url))

    def owns_key(self, key: str) -> bool:
        return int(key, 16) % self.count == self.index


def shard_key(url: str) -> str:
    return stable_hash(host_of(url) if is_web(url) else url)


def read_state(store: Store, relative: str) -> Any:
    """One of the JSON files under crawls/, or None if it is not there."""
    try:
        return json.loads(read_file(store, relative))
    except FileNotFoundError:
        return None
    except ValueError as error:
        raise StoreError(
            f"cannot read {store.path(relative)}: {error}. Delete it; no document is in it."
        ) from error


def write_state(store: Store, relative: str, state: Any) -> None:
    write_file(store, relative, json.dumps(state).encode())


def list_state(store: Store, folder: str) -> list[str]:
    return sorted(name for name in list_files(store, folder) if name.endswith(".json"))


def remember(store: Store, plan: Plan) -> None:
    state = {"at": now().isoformat(timespec="microseconds"), **asdict(plan)}
    write_state(store, f"{PLANS}/{plan.name}.json", state)


def recall(store: Store) -> list[Plan]:
    """All remembered plans, newest first."""
    states = filter(None, (read_state(store, name) for name in list_state(store, PLANS)))
    known = {field.name for field in fields(Plan)}
    return [
        Plan(**{k: _frozen(v) for k, v in state.items() if k in known} | {"recalled": True})
        for state in sorted(states, key=lambda state: state["at"], reverse=True)
    ]


def _frozen(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def starts(plans: list[Plan]) -> list[tuple[str, Plan]]:
    """Each source with the first of `plans` that names it."""
    first: dict[object, tuple[str, Plan]] = {}
    for plan in plans:
        for source in plan.sources:
            first.setdefault((source, plan.window), (source, plan))
    return list(first.values())
