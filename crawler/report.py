"""What a crawl did."""

from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass
class CrawlReport:
    """`new`, `changed`, `unchanged` and `gone` count documents.

    `failures` maps a URL to the reason. `skipped` counts what was left alone, by reason.
    `notes` says in sentences why nothing was found, or where more was left behind.
    """

    new: int = 0
    changed: int = 0
    unchanged: int = 0
    gone: int = 0
    failures: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The object that `xmlseek crawl --format json` prints."""
        return asdict(self)
