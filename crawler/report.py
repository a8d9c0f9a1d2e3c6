"""What a crawl did."""

from dataclasses import dataclass, field


@dataclass
class CrawlReport:
    """`new`, `changed`, `unchanged` and `gone` count documents.

    `failures` maps a URL to the reason. `skipped` counts what was left alone, by reason.
    """

    new: int = 0
    changed: int = 0
    unchanged: int = 0
    gone: int = 0
    failures: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, int] = field(default_factory=dict)
