"""Harvests an OAI-PMH endpoint. Each record is a document, under its GetRecord URL."""

from __future__ import annotations

import asyncio
import hashlib
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qsl, quote, urlencode

from lxml import etree
from scrapy import Request
from scrapy.downloadermiddlewares.retry import get_retry_request
from scrapy.http import Response
from twisted.python.failure import Failure

from ...store.catalogue import now
from .. import limits
from ..intake import NOT_WANTED, REMOVED
from ..limits import OverLimit, Stopped, Unreadable
from ..plans import Plan, read_state
from ..scratch import DiskMap
from ..urls import stable_hash
from .items import Document, Prepared
from .oai_pages import Page, read_page
from .replies import Reply, Transient, reason_for, status_line
from .visits import Task, Visit

if TYPE_CHECKING:
    from .spider import XmlSpider

HARVESTS = "crawls/harvests"

_PAGE_SIZE = 4 * limits.PAGE_SIZE
_PROTOCOL = ("verb", "metadataPrefix", "set", "from", "until", "resumptionToken", "identifier")
_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_WITHDRAWN = "no longer in the repository's list of identifiers"

Output = Iterable[Document | Request]
Step = Callable[[Page | Unreadable, Visit], Awaitable[Output]]
"""Takes a page, or the reason why there is none, and gives its items and the next request."""


class Harvest:
    """The spider's callbacks for one list of records.

    Its state file holds `since`, the day from which changes are asked for, and while a list is
    unfinished the `token` of its next page and the day on which it `began`. Days are understood by
    every repository, and a record that comes twice is stored once.
    """

    def __init__(self, spider: XmlSpider, source: str, plan: Plan) -> None:
        self._spider, self._job, self._ledger = spider, spider.job, spider.job.ledger
        self._source, self._plan, self._intake = source, plan, spider.job.intake(plan.name)
        self._endpoint, _, query = source.partition("?")
        given = parse_qsl(query, keep_blank_values=True)
        self._verb = "ListIdentifiers" if ("verb", "ListIdentifiers") in given else "ListRecords"
        self._own = [(name, value) for name, value in given if name not in _PROTOCOL]
        self._window = {name: value for name, value in given if name in _PROTOCOL[1:5] and value}
        self._prefix = plan.oai_prefix or self._window.get("metadataPrefix", "oai_dc")
        self._window["metadataPrefix"] = self._prefix
        if plan.oai_set:
            self._window["set"] = plan.oai_set
        self._list = self._url(verb=self._verb, **dict(sorted(self._window.items())))
        self._file = f"{HARVESTS}/{stable_hash(repr((self._list, plan.allow, plan.deny)))}.json"
        self._listed: DiskMap[bool] = DiskMap()
        """The records that the repository has named in this run."""
        self._tokens: DiskMap[bool] = DiskMap()
        self._pages = self._restarts = self._identifiers = self._promised = 0
        self._has_returned = False

    async def first_request(self) -> Request:
        ledger = self._ledger
        state = await asyncio.to_thread(read_state, ledger.store, self._file) or {}
        self._since, self._token = state.get("since"), state.get("token")
        self._began = state.get("began")
        if self._token:
            self._tokens.add(self._token, True)
        elif not await asyncio.to_thread(ledger.has_all_members, self._list, self._plan):
            self._since = None
        if self._since or self._token:
            ledger.advice.up_to_date = True
        return self._ask_for_records()

    def _url(self, **arguments: str) -> str:
        # Tokens are escaped in full, as the protocol demands. A record's URL is for people too.
        safe = ":/" if "identifier" in arguments else ""
        query = urlencode([*self._own, *arguments.items()], safe=safe, quote_via=quote)
        return f"{self._endpoint}?{query}"

    def _request(self, step: Step, **arguments: str) -> Request:
        url = self._url(**arguments)
        meta = {
            "visit": Visit(Task(url, self._plan.name, "oai"), url),
            "download_limit": _PAGE_SIZE,
        }
        callback, errback = partial(self._parse, step), partial(self._on_failure, step)
        return self._job.request(url, self._plan, False, meta, callback=callback, errback=errback)

    async def _parse(self, step: Step, response: Response) -> AsyncIterator[Any]:
        assert response.request
        page: Page | Unreadable
        try:
            page = await asyncio.to_thread(self._read, Reply(response))
        except Unreadable as error:
            page = error
            retries = isinstance(error, Transient) and self._spider.settings.getbool(
                "RETRY_ENABLED"
            )
            if retries and (again := get_retry_request(response.request, spider=self._spider)):
                yield again
                return
        for output in await step(page, response.meta["visit"]):
            yield output

    async def _on_failure(self, step: Step, failure: Failure) -> Output:
        assert failure.value
        if isinstance(failure.value, Stopped):
            return ()
        visit = vars(failure)["request"].meta["visit"]
        return await step(Unreadable(reason_for(failure.value)), visit)

    def _read(self, reply: Reply) -> Page:
        with reply.raw:
            # Some repositories send the protocol's errors with a status of 4xx.
            if reply.status == 200 or (b"OAI-PMH" in reply.head and 400 <= reply.status < 500):
                data = self._intake.open(reply.raw).whole(_PAGE_SIZE, "a page of records")
                return read_page(data, reply.charset)
        kind = _Refusal if reply.status < 500 else Unreadable
        raise kind(status_line(reply.status))

    def _ask_for_records(self) -> Request:
        window = dict(self._window)
        if self._since and "until" not in window:
            window["from"] = max(self._since, window.get("from", ""))
        arguments = {"resumptionToken": self._token} if self._token else window
        self._pages += 1
        return self._request(self._take_records, verb=self._verb, **arguments)

    async def _take_records(self, page: Page | Unreadable, visit: Visit) -> Output:
        ledger = self._ledger
        try:
            if isinstance(page, Unreadable):
                if self._token and isinstance(page, _Refusal):
                    self._forget_token(visit)
                raise page
            day = _DAY.match((page.root.findtext("{*}responseDate") or "").strip())
            self._began = self._began or (day[0] if day else now().date().isoformat())
            if self._token and page.errors.keys() & {"badResumptionToken", "badArgument"}:
                return self._restart(visit)
            _check(page)
        except Unreadable as error:
            ledger.failed(self._source, str(error), self._plan)
            return ()
        ledger.reached = True
        if page.errors:
            ledger.advice.hint(
                "oai", "The repository has no records for this set, format and dates."
            )
        items = await asyncio.to_thread(self._items, page)
        return [*items, *await self._go_on(page.token, visit)]

    async def _go_on(self, token: str, visit: Visit) -> list[Request]:
        """The next request after a page of records, if there is one."""
        ledger, self._token = self._ledger, token
        if token and not self._tokens.add(token, True):
            self._forget_token(visit)
            reason = "the repository repeated a resumption token, so the harvest stopped"
            ledger.failed(self._source, reason, self._plan)
            return []
        unfinished = {"since": self._since, "token": token, "began": self._began}
        visit.state[self._file] = unfinished if token else {"since": self._began}
        if token and not self._is_at_limit():
            return [self._ask_for_records()]
        ledger.checked(self._intake.entry(self._source))
        if token:
            ledger.skipped("unfinished harvests (--max-pages)")
            self._spider.follower.left_behind(self._source, "--max-pages stopped the harvest")
        elif ledger.refresh and await asyncio.to_thread(any, self._unlisted()):
            return [self._request(self._take_policy, verb="Identify")]
        return []

    def _is_at_limit(self) -> bool:
        return self._pages >= (self._plan.max_pages or limits.MAX_PAGES)

    def _forget_token(self, visit: Visit) -> None:
        self._token, self._tokens = None, DiskMap()
        visit.state[self._file] = {"since": self._since}

    def _restart(self, visit: Visit) -> Output:
        self._forget_token(visit)
        self._restarts += 1
        if self._restarts > limits.OAI_RESTARTS:
            raise OverLimit(
                f"tokens keep expiring: over the limit of {limits.OAI_RESTARTS} restarts"
            )
        return [self._ask_for_records()]

    def _record_url(self, header: Any) -> str | None:
        if not (identifier := (header.findtext("{*}identifier") or "").strip()):
            return None
        return self._url(verb="GetRecord", metadataPrefix=self._prefix, identifier=identifier)

    def _items(self, page: Page) -> list[Document]:
        items = [item for record in page.records or () if (item := self._item(*record))]
        self._job.harvested += len(items)
        return items

    def _item(self, record: Any, repaired: str | None) -> Document | None:
        ledger, header = self._ledger, next(record.iter("{*}header"), record)
        if not (url := self._record_url(header)):
            ledger.skipped("records without an identifier")
            return None
        repeated = not self._listed.add(url, True)
        if header.get("status") == "deleted":
            ledger.gone(url, "deleted from the repository")
            return None
        if ledger.left_out(url) or not self._intake.scope.keeps(url):
            ledger.skipped(REMOVED if ledger.left_out(url) else NOT_WANTED)
            return None
        data = etree.tostring(record, encoding="utf-8", with_tail=False)
        current = ledger.current(url) if repeated else None
        if current and current.digest == f"sha256:{hashlib.sha256(data).hexdigest()}":
            return None
        entry = self._intake.entry(url)._replace(container=self._list, reason=repaired)
        return Document(url=url, body=data, prepared=Prepared(entry))

    def _unlisted(self) -> Iterator[str]:
        """The records that the store has from this list, and that this run has not seen named."""
        members = self._ledger.known.members(self._list)
        return (url for url in members if url not in self._listed and self._ledger.current(url))

    async def _take_policy(self, page: Page | Unreadable, visit: Visit) -> Output:
        """Only a repository that keeps its deletions for ever is sure to have reported them."""
        policy = None if isinstance(page, Unreadable) else page.root.findtext("*/{*}deletedRecord")
        if (policy or "").strip() == "persistent":
            return ()
        self._pages, self._tokens = 1, DiskMap()
        # A record that has left the dates, or the set for another that we harvest, is still there.
        arguments = {"metadataPrefix": self._prefix}
        if "set" in self._window and not await asyncio.to_thread(self._shares_records):
            arguments["set"] = self._window["set"]
        return [self._request(self._take_identifiers, verb="ListIdentifiers", **arguments)]

    def _shares_records(self) -> bool:
        entries = (entry for url in self._unlisted() for entry in self._ledger.known.history(url))
        return any(entry.container not in (None, self._list) for entry in entries)

    async def _take_identifiers(self, page: Page | Unreadable, visit: Visit) -> Output:
        try:
            if isinstance(page, Unreadable):
                raise page
            self._note_identifiers(page)
        except Unreadable as error:
            self._ledger.advice.note(
                f"Records that {self._source} has withdrawn may still be in the store, because its "
                f"list of identifiers is incomplete: {error}."
            )
            return ()
        if page.token:
            self._pages += 1
            arguments = {"verb": "ListIdentifiers", "resumptionToken": page.token}
            return [self._request(self._take_identifiers, **arguments)]
        await asyncio.to_thread(self._end_withdrawn)
        if self._has_returned:  # It may have kept its old date, so only a whole harvest gets it.
            self._since = None
            self._forget_token(visit)
            self._ledger.advice.note(
                f"{self._source} lists records again that it had withdrawn. "
                "The next crawl harvests them."
            )
        return ()

    def _note_identifiers(self, page: Page) -> None:
        """Raises Unreadable at any sign that the list is not whole."""
        _check(page)
        if page.errors and self._pages > 1:
            raise Unreadable("the repository answered noRecordsMatch in the middle of it")
        for record, repaired in page.records or ():
            header = next(record.iter("{*}header"), record)
            if repaired or not (url := self._record_url(header)):
                raise Unreadable(f"a page is {repaired or 'without an identifier'}")
            if header.get("status") != "deleted":
                self._listed.add(url, True)
                last = self._ledger.state(url).last
                self._has_returned |= bool(last and last.reason == _WITHDRAWN)
            self._identifiers += self._tokens.add(f"record {url}", True)
        self._promised = page.complete_size or self._promised
        if page.token and not self._tokens.add(page.token, True):
            raise Unreadable("the repository repeated a resumption token")
        if page.token and self._is_at_limit():
            raise Unreadable("--max-pages stopped it")
        if not page.token and self._identifiers < self._promised:
            raise Unreadable(f"it has {self._identifiers:,} of {self._promised:,} entries")

    def _end_withdrawn(self) -> None:
        for url in self._unlisted():
            self._ledger.gone(url, _WITHDRAWN)


class _Refusal(Unreadable):
    """A status of 4xx. After it, a token is not tried again."""


def _check(page: Page) -> None:
    if page.errors.keys() - {"noRecordsMatch"}:
        said = "; ".join(f"{code}: {text[:200]}" for code, text in page.errors.items())
        raise Unreadable(f"the repository answered {said}")
    if not page.errors and page.records is None:
        raise Unreadable("the repository answered with no list of records")
