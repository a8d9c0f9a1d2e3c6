"""Extra headers, passwords and the proxy. They live in memory only, each tied to its host."""

from __future__ import annotations

import base64
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from urllib.parse import unquote_to_bytes, urlsplit

from ..store.errors import UsageError
from .urls import host_of, is_web, normalise, origin_of

_HEADER = re.compile(
    r"(?:((?:[\w.\-]+|\[[\da-f:]+\])(?::\d+)?)=)?"
    r"([A-Za-z][\w.\-]*):[ \t]*([^\0-\x1f\x7f]*)"
)


class Credentials:
    """A credential for http://host also goes to https://host, and never the other way."""

    def __init__(
        self, sources: Iterable[str], headers: Mapping[str, str] | Iterable[str], proxy: str | None
    ) -> None:
        self.proxy = _checked_proxy(proxy) if proxy else None
        self._by_origin: defaultdict[str, dict[str, str]] = defaultdict(dict)
        self._by_host: defaultdict[str, dict[str, str]] = defaultdict(dict)
        self._for_sources: dict[str, str] = {}
        self._given = False
        for source in sources:
            with suppress(ValueError):
                origin, parts = origin_of(normalise(source)), urlsplit(source.strip())
                self._given = True
                if parts.username is not None:
                    pair = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
                    basic = f"Basic {base64.b64encode(pair).decode()}"
                    self._by_origin[origin]["Authorization"] = basic
        if isinstance(headers, Mapping):
            headers = [f"{name}: {value}" for name, value in headers.items()]
        for header in [headers] if isinstance(headers, str) else headers:
            self._add(header)

    def _add(self, header: str) -> None:
        plain = _HEADER.fullmatch(header)
        # The text may be a secret, so the message does not repeat it.
        wrong = UsageError("--header takes 'Name: value' or 'HOST=Name: value', on one line")
        if not plain:
            raise wrong
        host, name, value = plain.groups()
        if not host:
            self._for_sources[name.title()] = value
            return
        try:
            self._by_host[host_of(normalise(f"http://{host}/"))][name.title()] = value
        except ValueError:
            raise wrong from None

    def bind(self, sources: Iterable[str]) -> None:
        """Tie the headers that name no host to the hosts of these sources."""
        origins = {origin_of(source) for source in sources if is_web(source)}
        if self._for_sources and not self._given and len(set(map(host_of, origins))) > 1:
            raise UsageError(
                "the store knows several hosts: say which one a header is for, "
                "as in --header 'example.org=Authorization: ...'"
            )
        for origin in origins:
            self._by_origin[origin].update(self._for_sources)

    def headers(self, url: str) -> dict[str, str]:
        host, origin = host_of(url), origin_of(url)
        known = self._by_origin
        headers = known.get(f"http://{host}", {}) | known.get(origin, {})
        if origin.startswith("http:") and origin not in known and f"https://{host}" in known:
            return headers
        return headers | self._by_host.get(host, {})


def _checked_proxy(proxy: str) -> str:
    proxy = proxy if "://" in proxy else f"http://{proxy}"
    try:
        normalise(proxy)
    except ValueError:
        raise UsageError("--proxy takes an http or https URL, such as http://proxy:3128") from None
    return proxy
