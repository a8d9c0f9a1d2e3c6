"""What bounds a crawl. docs/crawling.md states each of these."""

KB, MB, GB = 1 << 10, 1 << 20, 1 << 30

# Defaults of options.
MAX_SIZE = 16 * GB
MAX_INFLATION = 250
TIMEOUT = 60.0
DELAY = 0.25
DEPTH = 100
MAX_PAGES = 1_000_000

# Unpacking.
FREE_INFLATION = 64 * MB
NESTING = 4
DTD_SIZE = 16 * MB
DTD_FILES = 500
INCLUDED_FILES = 20_000

# One request.
REDIRECTS = 10
ROBOTS_REDIRECTS = 5
ROBOTS_SIZE = 512 * KB
ROBOTS_AGE = 24 * 3600.0
PAGE_SIZE = 64 * MB
SLOWEST_RATE = 10 * KB
ATTEMPTS = 4
FIRST_BACKOFF = 0.5

# One host.
CONNECTIONS = 6
ALL_CONNECTIONS = 64
LONGEST_THROTTLE = 30.0
LONGEST_PAUSE = 600.0
FAILURES_IN_A_ROW = 20

# Traps.
URL_LENGTH = 8000
REPEATED_STEPS = 8
FEED_PAGES = 10_000
BARREN_PAGES = 10_000
OAI_RESTARTS = 3


class Stopped(Exception):
    """Ends a download, or the work of a thread, when the crawl is interrupted."""


class Unreadable(Exception):
    """One URL gave no document. The text is the reason that `status` shows."""


class OverLimit(Unreadable):
    """It would pass a limit, and trying again would not help."""


class Bomb(OverLimit):
    """A file inflates beyond belief, so that nothing more is read from it."""


def too_large(max_size: int) -> OverLimit:
    return OverLimit(f"over the size limit of {max_size:,} bytes (--max-size)")
