"""Asks one address who is there. Only ever reads."""

import contextlib
from typing import Literal, NamedTuple

from gateway.bus.bus import Bus
from gateway.bus.errors import NoReply, Refused
from gateway.bus.line import Line
from gateway.bus.station import Lane, Station
from gateway.devices.dialects import modbus_framing
from gateway.devices.identity import survey
from gateway.profiles.catalog import Catalog
from gateway.protocol import pdu
from gateway.protocol.pdu import Request, Table
from gateway.protocol.query import Fault

TRIES = 3
_KNOCK = pdu.read(Table.HOLDING, 0, 1)  # any Modbus device answers this, if only with an exception
_FENCES = (_KNOCK, pdu.read(Table.HOLDING, 0, 2))


class Sighting(NamedTuple):
    state: Literal["absent", "known", "unknown", "garbled"]
    model: str | None = None
    firmware: str | None = None


async def scan_address(bus: Bus, catalog: Catalog, address: int, line: Line, timeout: float) -> Sighting:
    framing = modbus_framing(bus.options)
    station = Station(line, timeout, bus.options.gap_on(line), [framing(address, fence) for fence in _FENCES])
    answers: dict[Request, bytes | Refused] = {}

    async def ask(request: Request) -> bytes:
        """Silence is taken at once from an address that has never answered."""
        query = framing(address, request)
        tries_left = TRIES
        while request not in answers:
            tries_left -= 1
            try:
                answers[request] = await bus.call(station, query, Lane.PROBE, repeatable=True)
            except Refused as refusal:
                answers[request] = refusal
            except NoReply as error:
                if not tries_left or (error.fault is Fault.TIMEOUT and not answers):
                    raise
        if isinstance(answer := answers[request], Refused):
            raise answer
        return answer

    try:
        with contextlib.suppress(Refused):
            await ask(_KNOCK)
    except NoReply as error:
        return Sighting("absent" if error.fault is Fault.TIMEOUT else "garbled")
    found = await survey(ask, catalog)
    return Sighting("known", *found) if found else Sighting("unknown")
