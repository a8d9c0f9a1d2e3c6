"""Harvests an OAI-PMH endpoint. Each record is a document, under its GetRecord URL."""

from __future__ import annotations

import re
from contextlib import closing
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qsl, quote, urlencode

from lxml import etree

from ...store.archive_writer import Body
from ...store.catalogue import now
from .. import limits
from ..intake import NOT_WANTED, REMOVED
from ..limits import OverLimit, Unreadable
from ..plans import Plan, read_state
from ..urls import stable_hash
from .client import Errand, open_body
from .download import Reply
from .oai_pages import Page, read_page

if TYPE_CHECKING:
    from .job import Job

HARVESTS = "crawls/harvests"

_PAGE_SIZE = 4 * limits.PAGE_SIZE
_PROTOCOL = ("verb", "metadataPrefix", "set", "from", "until", "resumptionToken", "identifier")
_DAY = re.compile(r"\d{4}-\d\d-\d\d")


class Harvest:
    """Its state file holds `since`, the day from which changes are asked for, and while a list is
    unfinished the `token` of its next page and the day on which it `began`. Days are understood
    by every repository, and a record that comes twice is stored once."""

    def __init__(self, job: Job, source: str, plan: Plan) -> None:
        self._job, self._source, self._plan = job, source, plan
        self._intake = job.intake(plan.name)
        self._endpoint, _, query = source.partition("?")
        given = parse_qsl(query, keep_blank_values=True)
        self._verb = "ListIdentifiers" if ("verb", "ListIdentifiers") in given else "ListRecords"
        self._own = [(name, value) for name, value in given if name not in _PROTOCOL]
        self._window = {name: value for name, value in given if name in _PROTOCOL[1:5] and value}
        self._window["metadataPrefix"] = plan.oai_prefix or self._window.get(
            "metadataPrefix", "oai_dc"
        )
        if plan.oai_set:
            self._window["set"] = plan.oai_set
        self._list = self._url(verb=self._verb, **dict(sorted(self._window.items())))
        name = stable_hash(repr((self._list, plan.allow, plan.deny)))
        self._file = f"{HARVESTS}/{name}.json"
        self._taken: set[str] = set()

    def _url(self, **arguments: str) -> str:
        # Tokens are escaped in full, as the protocol demands. A record's URL is for people too.
        safe = ":/" if "identifier" in arguments else ""
        query = urlencode([*self._own, *arguments.items()], safe=safe, quote_via=quote)
        return f"{self._endpoint}?{query}"

    async def run(self) -> None:
        ledger = self._job.ledger
        try:
            await self._harvest()
            ledger.checked(self._intake.entry(self._source))
        except Unreadable as error:
            ledger.failed(self._source, str(error), self._plan)

    async def _harvest(self) -> None:
        job = self._job
        state = read_state(job.store, self._file) or {}
        since, token, began = state.get("since"), state.get("token"), state.get("began")
        if not token and not job.ledger.members_settled(self._list, self._plan):
            since = None
        tokens, restarts = {token}, 0
        for _ in range(self._plan.max_pages or limits.MAX_PAGES):
            page, records = await self._page(token, since)
            day = _DAY.match((page.findtext("{*}responseDate") or "").strip())
            began = began or (day[0] if day else now().date().isoformat())
            errors = {e.get("code"): (e.text or "").strip() for e in page.iterfind("{*}error")}
            if token and errors.keys() & {"badResumptionToken", "badArgument"}:
                job.frontier.notes[self._file] = {"since": since}
                token, tokens, restarts = None, set(), restarts + 1
                if restarts > limits.OAI_RESTARTS:
                    raise OverLimit(
                        f"tokens keep expiring: over the limit of {restarts - 1} restarts"
                    )
                continue
            if errors.keys() - {"noRecordsMatch"}:
                said = "; ".join(f"{code}: {text[:200]}" for code, text in errors.items())
                raise Unreadable(f"the repository answered {said}")
            if not errors and records is None:
                raise Unreadable("the repository answered with no list of records")
            job.ledger.reached = True
            for record, repaired in records or ():
                self._take(record, repaired)
            token = (page.findtext("*/{*}resumptionToken") or "").strip()
            if not token:
                job.frontier.notes[self._file] = {"since": began}
                return
            if token in tokens:
                job.frontier.notes[self._file] = {"since": since}
                raise Unreadable(
                    "the repository repeated a resumption token, so the harvest stopped"
                )
            tokens.add(token)
            job.frontier.notes[self._file] = {"since": since, "token": token, "began": began}
        job.ledger.skipped("unfinished harvests (--max-pages)")

    async def _page(self, token: str | None, since: str | None) -> Page:
        window = dict(self._window)
        if since and "until" not in window:
            window["from"] = max(since, window.get("from", ""))
        arguments = {"resumptionToken": token} if token else window
        pages = []

        def parse(reply: Reply) -> None:
            # Some repositories send the protocol's errors with a status of 4xx.
            if reply.status == 200 or b"OAI-PMH" in reply.head and reply.status >= 400:
                data = open_body(reply, self._plan).whole(_PAGE_SIZE, "a page of records")
                pages.append(read_page(data, reply.content_type[1]))

        errand = Errand(self._plan, False, check=parse, enough=lambda reply: _PAGE_SIZE)
        reply = await self._job.client.get(self._url(verb=self._verb, **arguments), errand)
        reply.raw.close()
        if pages:
            return pages[-1]
        if token and reply.status < 500:
            self._job.frontier.notes[self._file] = {"since": since}  # Next time, start afresh.
        raise Unreadable(str(reply))

    def _take(self, record: Any, repaired: str | None) -> None:
        ledger = self._job.ledger
        header = next(record.iter("{*}header"), record)
        identifier = (header.findtext("{*}identifier") or "").strip()
        if not identifier:
            return ledger.skipped("records without an identifier")
        prefix = self._window["metadataPrefix"]
        url = self._url(verb="GetRecord", metadataPrefix=prefix, identifier=identifier)
        if header.get("status") == "deleted":
            return ledger.gone(url, "deleted from the repository")
        if ledger.left_out(url) or not self._intake.scope.keeps(url):
            return ledger.skipped(REMOVED if ledger.left_out(url) else NOT_WANTED)
        data = etree.tostring(record, encoding="utf-8", with_tail=False)
        with closing(Body.of(data)) as body:
            current = ledger.current.get(url)
            if url in self._taken and current and current.digest == body.digest:
                return None
            entry = self._intake.entry(url)._replace(container=self._list, reason=repaired)
            ledger.found(ledger.archive(entry, body), {})
        self._taken.add(url)
        self._job.harvested += 1
