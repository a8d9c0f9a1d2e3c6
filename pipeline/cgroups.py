"""The limits that Linux's cgroups set on this process: a container's, or a systemd unit's."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIP, _HIERARCHIES = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_limits() -> Iterator[int]:
    """In bytes. `memory.high` counts, since a process beyond it all but stands still."""
    for group in _groups("memory"):
        for name in "memory.max", "memory.high", "memory.limit_in_bytes":
            with suppress(OSError, ValueError):  # Without a limit, version 2 says "max".
                yield int((group / name).read_text())


def core_limits() -> Iterator[int]:
    for group in _groups("cpu"):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with suppress(OSError, ValueError):
                quota, period = (
                    int(n) for name in names for n in (group / name).read_text().split()
                )
                if quota > 0:  # Without a limit, version 1 says -1.
                    yield -(-quota // period)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the process's group and of all above it, whose limits bind it too.

    In a container, the lower ones may not exist: the top one is then the container's own.
    """
    lines = []
    with suppress(OSError):
        lines = _MEMBERSHIP.read_text(errors="surrogateescape").splitlines()
    for line in lines:
        _, controllers, path = line.split(":", 2)
        # Version 1 has a hierarchy for each controller, and version 2 one for all.
        if not controllers or controller in controllers.split(","):
            top, own = _HIERARCHIES / (controllers and controller), Path(path.lstrip("/"))
            yield from (top / group for group in (own, *own.parents))
