"""URLs in the one spelling that the archive uses."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from urllib.parse import parse_qsl, quote, unquote, unquote_to_bytes, urljoin, urlsplit

MEMBER = "!/"
"""Stands between the URL of a zip or tar file and the name of a member."""

_PORTS = {"http": 80, "https": 443}
_KEPT = "%/:@!$&'()*+,;=?"
_ESCAPE = re.compile("%([0-9A-Fa-f]{2})?")
_UNRESERVED = re.compile(r"[A-Za-z0-9._~\-]")
_HOST = re.compile(r"[a-z0-9._\-]+|\[[0-9a-f:.]+\]")
# A short `session_id` is more often a parliament's or a conference's session than a visitor's.
_SESSION = re.compile(
    r"(?:jsessionid|phpsessid|aspsessionid\w*|oscsid|zenid|cfid|cftoken)=.*"
    r"|(?:session_?id|sessid)=.{16,}|sid=[0-9a-f]{32}",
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
    host = f"[{host}]" if ":" in host else _ascii_host(authority.partition(":")[0])
    if scheme not in _PORTS or not _HOST.fullmatch(host):
        raise ValueError("not an http or https URL")
    return f"{scheme}://{host}" + ("" if parts.port in (None, _PORTS[scheme]) else f":{parts.port}")


def _ascii_host(name: str) -> str:
    """By UTS 46, as in browsers. Python's own codec would turn `straße` into another name."""
    if name.isascii():
        return name.encode("idna").decode().lower()  # This checks the lengths of its labels.
    import idna

    labels = idna.uts46_remap(name, std3_rules=False).split(".")
    coded = (x if x.isascii() else f"xn--{x.encode('punycode').decode()}" for x in labels)
    return _ascii_host(".".join(coded))


def _escape(text: str) -> str:
    def canonical(match: re.Match[str]) -> str:
        if not match[1]:
            return "%25"
        character = chr(int(match[1], 16))
        return character if _UNRESERVED.match(character) else match[0].upper()

    return _ESCAPE.sub(canonical, quote(text, safe=_KEPT, errors="surrogateescape"))


def resolve(base: str, reference: str) -> str | None:
    """Where a link leads; None if that is not on the web."""
    try:
        return normalise(urljoin(base, reference.strip()))
    except ValueError:
        return None


def without_session_ids(url: str) -> str:
    if "=" not in url:
        return url
    path, _, query = url.partition("?")
    query = "&".join(field for field in query.split("&") if not _SESSION.fullmatch(field))
    return _SESSION_IN_PATH.sub("", path) + ("?" + query if query else "")


def query_of(url: str) -> dict[str, str]:
    return dict(parse_qsl(url.partition("?")[2], keep_blank_values=True))


def with_query(url: str, changes: Mapping[str, object]) -> str:
    """`url` with these parameters set at the end of its query, or taken out if they are None."""
    path, _, query = url.partition("?")
    kept = [f for f in query.split("&") if f and unquote(f.partition("=")[0]) not in changes]
    added = [f"{k}={quote(str(v), safe='')}" for k, v in changes.items() if v is not None]
    return f"{path}?{'&'.join(kept + added)}".removesuffix("?")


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
