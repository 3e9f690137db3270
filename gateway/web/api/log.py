"""Searches the logbook, and words its entries for the page."""

import asyncio
from time import monotonic
from typing import Annotated, Any, Literal

from pydantic import Field

from gateway.config.site import Site
from gateway.doctor.redaction import ReportRedactor
from gateway.runtime import in_thread
from gateway.web.calls import ApiCall, Body, Feature, Route
from gateway.web.logbook import LogEntry
from gateway.web.wording import title_of, with_titles

ENTRIES_PER_TURN = 10  # of the event loop, so that a search does not hold up the bus


class Search(Body):
    """Which entries are wanted. Each of the words must occur in an entry."""

    words: Annotated[str, Field(max_length=200)] = ""
    only: Literal["problems", "switching"] | None = None
    count: Annotated[int, Field(ge=1)] = 50


class Log(Feature):
    """The route that gives the newest entries that fit a search."""

    _redaction: tuple[Site, ReportRedactor] | None = None

    def routes(self) -> list[Route]:
        return [Route("POST", "/api/log", self.search)]

    async def search(self, call: ApiCall) -> dict[str, Any]:
        search, redactor = call.parse(Search), await self._redactor()
        words = search.words.casefold().split()
        entries = (entry for entry in self.controls.logbook.newest_first() if _is_wanted(entry, search))
        found: list[dict[str, Any]] = []
        for index, entry in enumerate(entries):
            if index % ENTRIES_PER_TURN == 0:
                await asyncio.sleep(0)
            hidden = entry._replace(text=redactor.hide(entry.text))  # first, or a search would tell what is hidden
            text = self._in_words(hidden)
            searched = f"{text} {hidden.text} {entry.device or ''}/{entry.point}".casefold()
            if not all(word in searched for word in words):
                continue
            if len(found) == search.count:
                return {"entries": found, "has_more": True}
            age = monotonic() - entry.at
            found.append({"number": entry.number, "age": age, "is_problem": entry.is_problem, "text": text})
        return {"entries": found, "has_more": False}

    def _in_words(self, entry: LogEntry) -> str:
        devices = self.controls.overview.devices
        if entry.device is None:  # a line about a device begins with its name
            device = devices.get(entry.text.partition(" ")[0].removesuffix(":"))
            return with_titles(device, entry.text) if device else entry.text
        if not (device := devices.get(entry.device)):
            return f"{entry.device}, {entry.point}: {entry.text}"
        point = title_of(device, entry.point) or entry.point
        return f"{device.setup.title}, {point}: {with_titles(device, entry.text) if entry.is_problem else entry.text}"

    async def _redactor(self) -> ReportRedactor:
        site = self.controls.site()
        if not self._redaction or self._redaction[0] is not site:
            self._redaction = site, await in_thread(lambda: ReportRedactor(site, self.controls.config_path))
        return self._redaction[1]


def _is_wanted(entry: LogEntry, search: Search) -> bool:
    return {None: True, "problems": entry.is_problem, "switching": entry.device is not None}[search.only]
