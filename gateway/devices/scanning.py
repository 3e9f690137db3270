"""Asks one address who is there. Only ever reads."""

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
    knock = station.fences[0]

    async def ask(request: Request) -> bytes:
        query = knock if request == _KNOCK else framing(address, request)
        for _ in range(TRIES - 1):
            try:
                return await bus.call(station, query, Lane.PROBE, repeatable=True)
            except NoReply:
                continue
        return await bus.call(station, query, Lane.PROBE, repeatable=True)

    garbled = 0
    while garbled < TRIES:
        try:
            await bus.call(station, knock, Lane.PROBE, repeatable=True)
            break
        except Refused:
            break
        except NoReply as error:
            if error.fault is Fault.TIMEOUT:
                return Sighting("absent")
            garbled += 1
    else:
        return Sighting("garbled")
    found = await survey(ask, catalog)
    return Sighting("known", *found) if found else Sighting("unknown")
