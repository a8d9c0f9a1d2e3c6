"""Where a store is: a folder or a bucket, reached through fsspec."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .errors import StoreError, Unreachable, XmlseekError

DEFAULT_STORE = "xmlseek-store"
S3_PROTOCOLS = ("s3", "s3a")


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
        return file_system("file" if self.is_local else self.url.split("://")[0], self.url)

    @contextmanager
    def reaching(self) -> Iterator[None]:
        """Around requests to a bucket: any failure but a missing file becomes `Unreachable`."""
        try:
            yield
        except Exception as error:  # Each cloud's library has errors of its own.
            is_missing = isinstance(error, FileNotFoundError) and not _lacks_bucket(error)
            if self.is_local or is_missing or isinstance(error, XmlseekError):
                raise
            cause = getattr(error, "strerror", None) or str(error)
            raise Unreachable(
                f"cannot reach {self.url}: {cause.rstrip('.')}. Check the bucket's name, "
                "the credentials and the endpoint."
            ) from error

    def path(self, relative: str) -> str:
        """The full path or URL of a file in the store."""
        return f"{self.url}/{relative}"

    @property
    def sql_root(self) -> str:
        """The store as DuckDB knows it. One that is a URL is read through `IndexFiles`.

        DuckDB takes only UTF-8, and parts a pattern at backslashes too.
        """
        is_undecodable = re.search("[\udc80-\udcff]", self.url)
        is_ambiguous = os.sep == "/" and "\\" in self.url
        return "xmlseek://store" if is_undecodable or is_ambiguous else self.url

    def sql_path(self, relative: str) -> str:
        """A file's name for DuckDB, which reads each name as a glob."""
        return re.sub(r"[*?[]", r"[\g<0>]", f"{self.sql_root}/{relative}")

    def __reduce__(self) -> tuple[type[Store], tuple[str]]:
        return Store, (self.url,)


def file_system(protocol: str, url: str) -> Any:
    """fsspec's, set up as xmlseek needs it. `url` is for the error message."""
    import fsspec
    from fsspec.config import conf

    if protocol == "file":
        return fsspec.filesystem("file", auto_mkdir=True)
    options: dict[str, Any] = {"use_listings_cache": False}
    # Every AWS library but Python's reads this variable.
    if protocol in S3_PROTOCOLS and (region := os.environ.get("AWS_REGION")):
        options["client_kwargs"] = {"region_name": region} | conf.get("s3", {}).get(
            "client_kwargs", {}
        )
    try:
        return fsspec.filesystem(protocol, **options)
    except (ImportError, ValueError) as error:
        raise StoreError(
            f"cannot open {url}: {error}. For s3://, install xmlseek's extra `s3`."
        ) from error


def _lacks_bucket(error: FileNotFoundError) -> bool:
    response = getattr(error.__cause__, "response", None)
    return isinstance(response, dict) and response.get("Error", {}).get("Code") == "NoSuchBucket"
