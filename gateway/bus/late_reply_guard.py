"""Keeps a late reply from passing as the answer to a later request.

A serial reply does not say which request it answers. These rules make up for that:

1. A request that got no reply is remembered, because its reply may still come.
2. A module replies in order. So a reply proves that all requests before the earliest one it fits are finished.
3. While a remembered reply would fit a new request, that request is held back. A *fence*, a harmless read whose
   reply has another shape, goes first; by rule 2 its answer clears the way.
4. Where no fence can help (the module has no second read, or the reply would be another module's DCON data, which
   names no sender), the request waits out QUARANTINE. Behind a slow converter it waits longer, because each remembered
   request may take its full time there, one after another.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gateway.protocol.query import Query

MEMORY = 60.0
QUARANTINE = 2.0
MAX_QUARANTINE = 15.0
LAG_MARGIN = 1.5
MAX_REMEMBERED = 8


class _Entry(NamedTuple):
    query: Query
    at: float
    waited: float = 0.0


class LateReplyGuard:
    """The unanswered requests of one line, and what they forbid."""

    def __init__(self) -> None:
        self._entries: dict[int, list[_Entry]] = {}
        self._lags: dict[int, float] = {}  # how long a reply may take, by address

    def note_lag(self, address: int, seconds: float) -> None:
        self._lags[address] = max(seconds, self._lags.get(address, 0.0))

    def time_reply(self, query: Query, sent_at: float, now: float) -> None:
        """Learns from a reply how long the module takes. Call it before `answered`.

        Until a module has been timed, a reply is taken to be that of its earliest request.
        """
        alike = [entry for entry in self._entries.get(query.address, ()) if entry.query.shape == query.shape]
        if not alike:
            self._lags[query.address] = now - sent_at
        elif query.address not in self._lags:
            self._lags[query.address] = now - alike[0].at + alike[0].waited

    def missed(self, query: Query, now: float, waited: float = 0.0) -> None:
        recent = [entry for entry in self._entries.get(query.address, ()) if now - entry.at < MEMORY]
        self._entries[query.address] = [*recent, _Entry(query, now, waited)][-MAX_REMEMBERED:]

    def answered(self, query: Query, now: float) -> None:
        if query.address in self._entries:
            self._settle(query, now, lambda earlier: earlier.shape == query.shape)

    def refused(self, query: Query, now: float) -> None:
        if query.address in self._entries:
            self._settle(query, now, lambda earlier: earlier.refusal_shape == query.refusal_shape)

    def may_be_refused_late(self, query: Query) -> bool:
        entries = self._entries.get(query.address)
        return bool(entries and any(entry.query.refusal_shape == query.refusal_shape for entry in entries))

    def obstacle(self, query: Query, fences: Sequence[Query], repeatable: bool, now: float) -> Query | float | None:
        """A fence to send first, a time to wait for, or None. A `repeatable` query may take its own earlier reply."""
        if not self._entries:
            return None
        own = self._entries.get(query.address, [])
        alike = [
            entry
            for entries in (self._entries.values() if query.anonymous else [own])
            for entry in entries
            if entry.query.shape == query.shape and not (repeatable and entry.query is query)
        ]
        usable = [fence for fence in fences if fence.shape != query.shape]
        if usable and any(entry.query.address == query.address and now - entry.at < MEMORY for entry in alike):
            shapes = [entry.query.shape for entry in own]
            return max(usable, key=lambda fence: [*shapes, fence.shape].index(fence.shape))  # clears the most
        backlog = LAG_MARGIN * self._lags.get(query.address, 0.0) * len(alike)
        quarantine = min(max(QUARANTINE, backlog), MAX_QUARANTINE)
        clear_at = max((entry.at + quarantine for entry in alike), default=now)
        if clear_at > now:
            return clear_at
        for entry in alike:
            self._entries[entry.query.address].remove(entry)
        return None

    def _settle(self, query: Query, now: float, fits: Callable[[Query], bool]) -> None:
        entries = self._entries.pop(query.address)
        for index, entry in enumerate(entries):
            if fits(entry.query) and now - entry.at < MEMORY:
                # The reply may have been that one's, so this request's own may be still to come.
                self._entries[query.address] = [*entries[index + 1 :], _Entry(query, now)]
                return
