"""Asks one address who is there. Only ever reads."""

import contextlib
import functools
from collections.abc import Iterable
from typing import Literal, NamedTuple

from gateway.bus.bus import Bus
from gateway.bus.errors import NoReply, Refused
from gateway.bus.line import Line
from gateway.bus.station import Lane, Station
from gateway.commissioning.scan.suggestions import suggest_models
from gateway.devices.access.dialects import identity_request, modbus_framing
from gateway.devices.detect.identity import survey
from gateway.profiles.catalog import Catalog
from gateway.profiles.profile import Profile
from gateway.protocol import pdu
from gateway.protocol.pdu import Request, Table
from gateway.protocol.query import Fault
from gateway.runtime import in_thread

TRIES = 3


class ScanResult(NamedTuple):
    """What answered at one address."""

    state: Literal["absent", "known", "unknown", "garbled"]
    model: str | None = None
    firmware: str | None = None
    suggestions: tuple[str, ...] = ()


class Probe(NamedTuple):
    """Two reads of one place, whose replies differ in length so that each can fence the other."""

    question: Request
    fence: Request


def probes_for(profiles: Iterable[Profile]) -> list[Probe]:
    """The probes that together get an answer from any of these models.

    Nearly any device answers a read of register 0, if only with an exception. A model whose register 0 is write-only
    may not, so its identity is read as well.
    """
    probes = [Probe(pdu.read(Table.HOLDING, 0, 1), pdu.read(Table.HOLDING, 0, 2))]
    for profile in profiles:
        identity, save = profile.spec.identity, profile.spec.save
        if save and save.start == 0 and identity and identity.start is not None:
            probes.append(Probe(pdu.read(identity.table, identity.start, 2), identity_request(identity)))
    return list(dict.fromkeys(probes))


class _UnknownDevice:
    """Whatever is at an address. Its answers are remembered, so that each request goes to it only once."""

    def __init__(self, bus: Bus, address: int, line: Line, timeout: float) -> None:
        self._bus = bus
        self._frame = functools.partial(modbus_framing(bus.options), address)
        self._station = Station(line, timeout, bus.options.gap_on(line))
        self._outcomes: dict[Request, bytes | Refused | NoReply] = {}

    async def probe(self, probe: Probe) -> Fault | None:
        """Sends a probe. Returns the fault, or None if a reply or a refusal came back."""
        self._station.fences = [self._frame(request) for request in probe]
        try:
            with contextlib.suppress(Refused):
                await self.ask(probe.question)
        except NoReply as error:
            return error.fault
        return None

    async def ask(self, request: Request) -> bytes:
        if request not in self._outcomes:
            self._outcomes[request] = await self._try(request)
        if isinstance(outcome := self._outcomes[request], Exception):
            raise outcome
        return outcome

    async def _try(self, request: Request) -> bytes | Refused | NoReply:
        """Sends a request up to TRIES times. Silence is not retried at an address that has never answered."""
        query, tries_left = self._frame(request), TRIES
        has_answered = any(not isinstance(outcome, NoReply) for outcome in self._outcomes.values())
        while True:
            tries_left -= 1
            try:
                return await self._bus.call(self._station, query, Lane.PROBE, repeatable=True)
            except Refused as refusal:
                return refusal
            except NoReply as error:
                if not tries_left or (error.fault is Fault.TIMEOUT and not has_answered):
                    return error


async def scan_address(bus: Bus, catalog: Catalog, address: int, line: Line, timeout: float) -> ScanResult:
    """Probes an address, and identifies the model if something answers."""
    device = _UnknownDevice(bus, address, line, timeout)
    for probe in probes_for(await in_thread(catalog.all)):
        fault = await device.probe(probe)
        if fault is None:
            if found := await survey(device.ask, catalog):
                return ScanResult("known", *found)
            return ScanResult("unknown", suggestions=await suggest_models(device.ask, catalog))
        if fault is not Fault.TIMEOUT:
            return ScanResult("garbled")
    return ScanResult("absent")
