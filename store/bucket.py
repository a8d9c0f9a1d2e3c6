"""The requests to a bucket whose replies cannot be taken at their word."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from .errors import Unreachable
from .location import S3_PROTOCOLS, Store

_DELETES_A_REQUEST = 1000


class Unconfirmed(Unreachable):
    """A write failed in a way that leaves open whether the file is there."""


def create_object(store: Store, relative: str, data: bytes) -> None:
    """Write a file, or raise FileExistsError if another of that name is there.

    A refusal may answer the retry of a write that went through, and services differ in how they
    say that the name is taken. So after any failure the file itself is asked.
    """
    path = store.path(relative)
    try:
        with store.reaching():
            store.fs.pipe_file(path, data, mode="create")
    except Unreachable as failure:
        try:
            with store.reaching():
                found = store.fs.cat_file(path)
        except FileNotFoundError:
            raise failure from None
        except Unreachable:
            raise Unconfirmed(str(failure)) from failure
        if found != data:
            raise FileExistsError(path) from failure


def delete_objects(store: Store, relatives: Sequence[str]) -> None:
    """Delete those that exist, or raise `Unreachable`."""
    paths = [store.path(relative) for relative in relatives]
    delete = _delete_from_s3 if store.url.split("://")[0] in S3_PROTOCOLS else _delete_each
    with store.reaching():
        refusals = delete(store, paths)
    if refusals:
        path, reason = min(refusals.items())
        others = f" and {len(refusals) - 1:,} more" if len(refusals) > 1 else ""
        raise Unreachable(
            f"the bucket refused to delete {path}{others}: {reason}. "
            "Allow deletes in it, and run the command again."
        )


def _delete_from_s3(store: Store, paths: Sequence[str]) -> dict[str, str]:
    """S3 lists its refusals inside a reply of 200, and s3fs's own `rm` drops them."""
    protocol, _, bucket = store.url.split("/")[:3]
    root, refusals = f"{protocol}//{bucket}/", {}
    for start in range(0, len(paths), _DELETES_A_REQUEST):
        batch = paths[start : start + _DELETES_A_REQUEST]
        request = {"Objects": [{"Key": path.removeprefix(root)} for path in batch], "Quiet": True}
        reply = store.fs.call_s3("delete_objects", Bucket=bucket, Delete=request)
        for error in reply.get("Errors", ()):
            if error.get("Code") != "NoSuchKey":
                reason = error.get("Message") or error.get("Code", "no reason given")
                refusals[root + error.get("Key", "")] = reason.rstrip(".")
    return refusals


def _delete_each(store: Store, paths: Sequence[str]) -> dict[str, str]:
    for path in paths:
        with suppress(FileNotFoundError):
            store.fs.rm_file(path)
    return {path: "it is still there" for path in paths if store.fs.exists(path)}
