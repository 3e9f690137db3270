"""Chooses the harmless reads that find a module, show that it lives, and fence off its late replies.

A module with an identity is always probed by that. Any other is probed with its own polls, and while it stays silent
with every other read in turn, because it may ignore just the one. Once a module is known to ignore some request,
only reads that it has answered serve as fences.
"""

import contextlib
import functools
import itertools
from collections.abc import Iterator

from gateway.bus.errors import NoReply, Refused
from gateway.bus.planner import Span
from gateway.bus.station import Lane
from gateway.devices.access.dialects import unlike_in_shape
from gateway.devices.access.module import Module

USUAL_PROBES = 3  # how often the usual probe is sent before other reads are tried in between
MAX_SEARCH_READS = 4  # few, because somebody is waiting to hear that nothing answers


class Probes:
    """One module's choice of probes and fences, which follows what the module has answered."""

    def __init__(self, module: Module) -> None:
        self._module = module
        self._dialect = module.dialect
        self._read = functools.cache(module.dialect.read)  # a repeated probe is known by being the same object
        self._is_fixed = bool(module.profile.spec.identity) or not module.dialect.has_registers
        self._usual = list(module.dialect.fences)
        self._choices: list[Span] = []
        self._others: Iterator[Span] = iter(())
        self._answered: dict[Span, None] = {}  # in order, and not missed since
        self._is_wary = False

    def follow(self, requests: list[Span], values: list[Span]) -> None:
        """Takes up a new plan of polls."""
        if self._is_fixed:
            return
        whole = [span for span in requests if self._dialect.is_harmless(span)]
        single = [part for value in sorted(values) for part in self._dialect.batch([value])]
        choices = list(dict.fromkeys(whole + _from_both_ends(list(filter(self._dialect.is_harmless, single)))))
        if choices != self._choices:
            self._choices, self._others = choices, itertools.cycle(choices[1:] + choices[:1])
            self._usual = self._dialect.fences_among(whole) or self._usual
            self._choose()

    @property
    def count(self) -> int:
        """How many different reads a search can try."""
        return len(self._choices)

    async def send(self, attempt: int, lane: Lane, brief: bool = False) -> bytes:
        """Sends one request of a search for the module."""
        module = self._module
        span = next(self._others, None) if attempt >= USUAL_PROBES and attempt % 2 else None
        if span is None:
            return await module.bus.call(module.station, self._dialect.fences[0], lane, brief=brief, repeatable=True)
        return await self._send_read(span, lane, brief)

    async def search(self, lane: Lane) -> None:
        """Tries a few other reads, once each. Raises NoReply if none is answered."""
        for left in reversed(range(min(self.count, MAX_SEARCH_READS))):
            try:
                with contextlib.suppress(Refused):
                    await self._send_read(next(self._others), lane, brief=False)
                return
            except NoReply:
                if not left:
                    raise

    async def _send_read(self, span: Span, lane: Lane, brief: bool) -> bytes:
        module, query = self._module, self._read(span)
        self._dialect.fences[:] = [query]  # a fence that is ignored would keep it from being sent
        is_answered = False
        try:
            data = await module.bus.call(module.station, query, lane, brief=brief, repeatable=True)
            is_answered = True
            return data
        except Refused:
            is_answered = True
            raise
        finally:
            if is_answered:
                self._answered = {span: None}
            self._choose()
            if is_answered:
                self._dialect.fences[:] = unlike_in_shape([query, *self._dialect.fences])

    async def confirm_life(self) -> None:
        """Checks that the module lives after a silence. Raises NoReply unless a read that it used to answer works."""
        module = self._module
        while True:
            known = None if self._is_fixed else next(iter(self._answered), None)
            query = self._read(known) if known else self._dialect.fences[0]
            try:
                with contextlib.suppress(Refused):
                    await module.bus.call(module.station, query, Lane.SETUP, repeatable=True)
                return
            except NoReply as error:
                if not error.sent:
                    self.be_wary(True)
                if module.station.lost or module.station.is_saving:
                    raise

    def note(self, span: Span, is_answered: bool) -> None:
        """Records whether a read was answered."""
        if is_answered == (span in self._answered) or not self._dialect.is_harmless(span):
            return
        if is_answered:
            self._answered[span] = None
        else:
            del self._answered[span]
        if self._is_wary:
            self._choose()

    def be_wary(self, is_wary: bool) -> None:
        """Sets whether only reads that the module has answered may serve as fences."""
        if is_wary != self._is_wary:
            self._is_wary = is_wary
            self._choose()

    def _choose(self) -> None:
        """Chooses the fences. The list is changed in place, because the station shares it."""
        fences = self._usual
        if self._is_wary:
            answered = [self._read(span) for span in self._answered]
            fences = unlike_in_shape(fences[:1] + answered if self._is_fixed else answered or fences[:1])
        self._dialect.fences[:] = fences


def _from_both_ends(spans: list[Span]) -> list[Span]:
    """The spans, taken in turn from the end and the start, because bad registers tend to be neighbours."""
    return [span for pair in zip(reversed(spans), spans, strict=True) for span in pair][: len(spans)]
