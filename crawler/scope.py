"""Which URLs a plan covers: its sources' folders, changed by `--allow` and `--deny`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable

from ..store.patterns import url_matcher
from .plans import Plan
from .urls import folder_of, host_of, is_web, name_of


class Scope:
    """http and https count as one. An `--allow` pattern that begins with a scheme and leads out of
    the sources' folders adds to them; any other narrows the documents that are kept."""

    def __init__(self, plan: Plan) -> None:
        self._folders: defaultdict[str, set[str]] = defaultdict(set)
        for source in filter(is_web, plan.sources):
            # Whether /docs is a folder or a file shows only in the answer.
            vague = name_of(source) and "." not in name_of(source) and "?" not in source
            self.widen(source + "/" if vague else folder_of(source))
        wider = [pattern for pattern in plan.allow if self._leads_out(pattern)]
        self._wider = _matcher(wider)
        self._allowed = _matcher(plan.allow) if len(wider) < len(plan.allow) else None
        self.denies = _matcher(plan.deny)

    def _leads_out(self, pattern: str) -> bool:
        fixed = pattern.partition("*")[0]
        return is_web(pattern) and not self._in_folders(fixed if fixed.count("/") > 2 else "///")

    def widen(self, folder: str) -> None:
        self._folders[host_of(folder)].add(_path(folder))

    def _in_folders(self, url: str) -> bool:
        folders = self._folders.get(host_of(url))
        if not folders:
            return False
        path = _path(url) + "/"
        return any(path[: slash.end()] in folders for slash in re.finditer("/", path))

    def covers(self, url: str) -> bool:
        """Whether a link to this web URL may be followed."""
        return (self._in_folders(url) or self._wider(url)) and not self.denies(url)

    def covers_host(self, url: str) -> bool:
        """The same for a sitemap, feed or redirect, which may lie anywhere on a covered host."""
        return (host_of(url) in self._folders or self._wider(url)) and not self.denies(url)

    def keeps(self, url: str) -> bool:
        """Whether a document at this URL is wanted."""
        return not self.denies(url) and (not self._allowed or self._allowed(url))


def _path(url: str) -> str:
    return "/" + url.partition("?")[0].split("/", 3)[3]


def _matcher(patterns: list[str] | tuple[str, ...]) -> Callable[[str], bool]:
    tests = [url_matcher(p if "*" in p else f"{p}*" if is_web(p) else f"*{p}*") for p in patterns]
    return lambda url: any(test(url) for test in tests)
