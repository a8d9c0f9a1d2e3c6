"""What a crawl tells its user: why it found nothing, and where it left something behind."""

from __future__ import annotations

import re
import threading
from collections import Counter

from .report import CrawlReport
from .urls import name_of

PAGE = "HTML page"
OUTSIDE = "link that leads outside the crawl"

_PLURALS = {OUTSIDE: "links that lead outside the crawl"}
_ENDING = re.compile(r"\.[a-z][a-z0-9]{0,7}$")
_KINDS_COUNTED, _KINDS_SHOWN, _NOTES_SHOWN = 100, 5, 10
_FOR_SKIPPED = {
    "left out by --allow or --deny": "Loosen --allow or --deny.",
    "disallowed by robots.txt": "If the site's owner agrees, --ignore-robots reads what it bars.",
    "beyond --depth": "Raise --depth.",
    "hidden folders": "Name a hidden folder as a source to have it read.",
    "left for other shards": "Run the other shards.",
    "removed earlier": "Name what was removed as a source to bring it back.",
}


class Advice:
    """Any thread may call it."""

    def __init__(self) -> None:
        self.up_to_date = False
        """Whether a repository was asked for changes only, so that finding none is no fault."""
        self._lock = threading.Lock()
        self._seen: Counter[str] = Counter()
        self._hints: dict[str, str] = {}
        self._notes: dict[str, None] = {}
        self._more_notes = self._with_includes = 0

    def saw(self, kind: str) -> None:
        """Count something that is no document, by its name in the singular."""
        with self._lock:
            if kind in self._seen or len(self._seen) < _KINDS_COUNTED:
                self._seen[kind] += 1

    def saw_file(self, url: str, media_type: str = "") -> None:
        ending = _ENDING.search(name_of(url))
        self.saw(f"{media_type or (ending[0] if ending else 'other')} file")

    def hint(self, topic: str, text: str) -> None:
        """What to try if the crawl ends with no document. A topic's first hint counts."""
        self._hints.setdefault(topic, text)

    def hints(self) -> list[str]:
        return list(self._hints.values())

    def note(self, text: str) -> None:
        """What the user must be told, whatever else is found."""
        with self._lock:
            if text in self._notes or len(self._notes) < _NOTES_SHOWN:
                self._notes[text] = None
            else:
                self._more_notes += 1

    def left_includes(self) -> None:
        with self._lock:
            self._with_includes += 1

    def sentences(self, report: CrawlReport, expected_documents: bool) -> list[str]:
        notes = list(self._notes)
        if self._more_notes:
            notes.append(f"There were {self._more_notes:,} more such cases.")
        if beyond := report.skipped.get("beyond --max-pages"):
            notes.append(f"--max-pages left {_counted(beyond, 'URL')} unread. Raise it to go on.")
        if self._with_includes:
            notes.append(
                f"The XInclude references in {_counted(self._with_includes, 'document')} were left "
                "as they are. Give --xinclude to have them expanded."
            )
        found = report.new or report.changed or report.unchanged or report.gone
        if expected_documents and not found and not self.up_to_date:
            notes.insert(0, self._nothing_found(report))
        return notes

    def _nothing_found(self, report: CrawlReport) -> str:
        seen = [_counted(count, kind) for kind, count in self._seen.most_common(_KINDS_SHOWN)]
        if report.failures:
            seen.append(f"{_counted(len(report.failures), 'URL')} that failed")
        hints = [hint for reason, hint in _FOR_SKIPPED.items() if reason in report.skipped]
        hints += self.hints()
        saw = f"saw {', '.join(seen)}" if seen else "saw no file that it could take"
        fallback = "Name an XML file, a folder or listing of them, a sitemap or a feed."
        return f"No XML was found. The crawl {saw}. {' '.join(hints) or fallback}"


def _counted(count: int, kind: str) -> str:
    return f"1 {kind}" if count == 1 else f"{count:,} {_PLURALS.get(kind, kind + 's')}"
