"""Where a store is: a folder or a bucket, reached through fsspec."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .errors import StoreError, XmlseekError

DEFAULT_STORE = "xmlseek-store"


@dataclass(frozen=True)
class Store:
    """A store's address: an absolute folder or a URL. Workers need nothing else."""

    url: str

    @classmethod
    def at(cls, where: str | os.PathLike[str] | None = None) -> Store:
        """The store at `where`, else at `XMLSEEK_STORE`, else at `./xmlseek-store`."""
        text = os.fspath(where or os.environ.get("XMLSEEK_STORE") or DEFAULT_STORE)
        if text.startswith("file://"):
            from urllib.parse import unquote

            text = unquote(text.removeprefix("file://"), errors="surrogateescape")
        return cls(text.rstrip("/") if "://" in text else os.path.abspath(os.path.expanduser(text)))

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @cached_property
    def fs(self) -> Any:
        """The fsspec file system. Imported late: a query on a folder does without it."""
        import fsspec

        if self.is_local:
            return fsspec.filesystem("file", auto_mkdir=True)
        try:
            return fsspec.filesystem(self.url.split("://")[0], use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise StoreError(
                f"cannot open {self.url}: {error}. For s3://, install xmlseek's extra `s3`."
            ) from error

    @contextmanager
    def reaching(self) -> Iterator[None]:
        """Around a command's first requests: tells plainly why a bucket is not to be had."""
        try:
            yield
        except Exception as error:  # Each cloud's library has errors of its own.
            if self.is_local or isinstance(error, XmlseekError):
                raise
            raise XmlseekError(
                f"cannot reach {self.url}: {str(error).rstrip('.')}. Check the bucket's name, "
                "the credentials and the endpoint."
            ) from error

    def path(self, relative: str) -> str:
        """The full path or URL of a file in the store."""
        return f"{self.url}/{relative}"

    def __reduce__(self) -> tuple[type[Store], tuple[str]]:
        return Store, (self.url,)
