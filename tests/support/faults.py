"""Makes the store's writes fail from a chosen moment on."""

import errno
import os
from contextlib import contextmanager
from itertools import count
from unittest import mock

WRITES = ("fsync", "link", "replace", "unlink", "remove")


class Killed(BaseException):
    """No `except Exception` sees it coming."""


def disk_full():
    return OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@contextmanager
def failing_from(step, fault=Killed):
    """Every call that makes or deletes a file for good raises `fault()`, from the `step`th on.

    So no handler can tidy up, as after `kill -9`. Yields a list that is not empty once it struck.
    """
    steps, struck = count(), []

    def failing(real):
        def call(*args, **options):
            if next(steps) >= step:
                struck.append(real.__name__)
                raise fault()
            return real(*args, **options)

        return call

    with mock.patch.multiple(os, **{name: failing(getattr(os, name)) for name in WRITES}):
        yield struck
