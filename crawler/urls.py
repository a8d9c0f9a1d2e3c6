"""URLs in the one spelling that the archive uses."""

from __future__ import annotations

import hashlib
import os
import re
from functools import lru_cache
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes, urljoin, urlsplit

MEMBER = "!/"
"""Stands between the URL of a zip or tar file and the name of a member."""

_PORTS = {"http": 80, "https": 443}
_KEPT = "%/:@!$&'()*+,;=?"
_ESCAPE = re.compile("%([0-9A-Fa-f]{2})?")
_UNRESERVED = re.compile(r"[A-Za-z0-9._~\-]")
_HOST = re.compile(r"[a-z0-9._\-]+|\[[0-9a-f:.]+\]")
_SESSION = re.compile(
    r"(?:jsessionid|phpsessid|aspsessionid\w*|session_?id|sessid|oscsid|zenid|cfid|cftoken)=.*"
    r"|sid=[0-9a-f]{32}",
    re.IGNORECASE,
)
_SESSION_IN_PATH = re.compile(";jsessionid=[^/;]*", re.IGNORECASE)


def is_web(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def normalise(url: str) -> str:
    """A web URL without credentials, fragment, default port, dot steps or needless escapes.

    Raises ValueError for anything else.
    """
    parts = urlsplit(url.strip())
    path = _escape(parts.path) or "/"
    if "/." in path:
        path = urlsplit(urljoin("http://host/", "/." + path)).path
    query = "?" + _escape(parts.query) if parts.query else ""
    return _origin(parts.scheme, parts.netloc.rpartition("@")[2]) + path + query


@lru_cache(1024)
def _origin(scheme: str, authority: str) -> str:
    parts = urlsplit(f"//{authority}")
    host = parts.hostname or ""
    host = f"[{host}]" if ":" in host else host.encode("idna").decode()
    if scheme not in _PORTS or not _HOST.fullmatch(host):
        raise ValueError("not an http or https URL")
    return f"{scheme}://{host}" + ("" if parts.port in (None, _PORTS[scheme]) else f":{parts.port}")


def _escape(text: str) -> str:
    def canonical(match: re.Match[str]) -> str:
        if not match[1]:
            return "%25"
        character = chr(int(match[1], 16))
        return character if _UNRESERVED.match(character) else match[0].upper()

    return _ESCAPE.sub(canonical, quote(text, safe=_KEPT, errors="surrogateescape"))


def resolve(base: str, reference: str) -> str | None:
    """Where a link leads, without session ids; None if that is not on the web."""
    try:
        url = normalise(urljoin(base, reference.strip()))
    except ValueError:
        return None
    path, _, query = url.partition("?")
    query = "&".join(field for field in query.split("&") if not _SESSION.fullmatch(field))
    return _SESSION_IN_PATH.sub("", path) + ("?" + query if query else "")


def host_of(url: str) -> str:
    """The name, and the port if it is not the scheme's own."""
    return url.split("/", 3)[2]


def origin_of(url: str) -> str:
    return "/".join(url.split("/", 3)[:3])


def folder_of(url: str) -> str:
    return url.partition("?")[0].rpartition("/")[0] + "/"


def name_of(url: str) -> str:
    """The last step of the path, in lower case."""
    return url.partition("?")[0].rpartition("/")[2].lower()


def file_url(path: str) -> str:
    """The URL of an absolute path, whatever bytes its name is made of."""
    return "file://" + quote(os.fsencode(path)) if os.name == "posix" else Path(path).as_uri()


def file_path(url: str) -> str:
    path = os.fsdecode(unquote_to_bytes(urlsplit(url).path))
    return os.path.normpath(path if os.name == "posix" else path.lstrip("/"))


def member_url(container: str, name: str) -> str:
    steps = (step for step in name.replace("\\", "/").split("/") if step not in ("", "."))
    return container + MEMBER + quote("/".join(steps), errors="surrogateescape")


def stable_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()[:16]
