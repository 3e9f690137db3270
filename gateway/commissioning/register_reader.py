"""Reads any registers at any address of a running bus. It only reads, within the clients' share of the bus.

1. A device that is online is read as for a Modbus TCP client, so the pulses that a read clears are counted.
2. Of a device that is offline, no register is read that a read may clear. One left to its fail-safe is not addressed.
3. A request that is refused or ignored is halved until the readable parts are found. What has been learned is kept for
   a while, so a range that is watched costs few requests.
4. A reading ends at its first silence, and an address that answers nothing is then left alone for a while.
5. A long request on a slow line is halved too, so that it holds up no watchdog and no command.
"""

import asyncio
import math
import struct
from collections.abc import Iterable
from time import monotonic
from typing import NamedTuple, TypedDict

from gateway.bus.bus import Bus
from gateway.bus.errors import BusError, NoReply, NotSent, Refused
from gateway.bus.line import Line
from gateway.bus.planner import Span
from gateway.bus.station import Lane, Station
from gateway.bus.timeouts import UNKNOWN_NETWORK_WAIT
from gateway.commissioning.operations import Operations, Place, line_of
from gateway.devices.access.dialects import blocks_of, modbus_framing, unlike_in_shape
from gateway.devices.client_reads import QUEUE_TIMEOUT, fetch_for_client, requests_for, values_in
from gateway.devices.device import Device
from gateway.errors import BadInput
from gateway.protocol import pdu
from gateway.protocol.pdu import ExceptionCode, Table
from gateway.protocol.query import Fault

MIN_TIMEOUT = 0.5
SHORT_REQUEST = 8  # so many registers are never too long for the bus
MAX_REFUSALS = 40  # in one reading; the next goes on from there
REMEMBER_FAILURES = 60.0
SILENT_AFTER = 20.0  # without an answer, silence says nothing about single registers
REST_AFTER_SILENCE = 5.0
MAX_ADDRESSES = 8
MAX_FAILURES = 1000  # remembered for one address
_PASSING = (ExceptionCode.BUSY, ExceptionCode.IN_PROGRESS)


class RangeReading(TypedDict):
    """The words of a range, with None for each that could not or may not be read, and the reason for those."""

    words: list[int | None]
    problem: str | None


class _Failure(NamedTuple):
    error: Refused | NoReply
    at: float
    is_repeated: bool


class _Address:
    """One address that is being read, and what has been learned of it."""

    def __init__(self, bus: Bus, number: int, line: Line) -> None:
        self.bus, self.number, self.line = bus, number, line
        self.lock = asyncio.Lock()
        self.station = Station(line, MIN_TIMEOUT, 0.0)  # for when no online device has this address
        self.failures: dict[Span, _Failure] = {}
        self.answered_at = -math.inf
        self.rests_until = -math.inf

    @property
    def is_silent(self) -> bool:
        return monotonic() - self.answered_at > SILENT_AFTER

    def is_too_long(self, request: Span) -> bool:
        """Whether the reply would take more time than the bus's own modules can spare."""
        if request.table.holds_bits or request.size <= SHORT_REQUEST:
            return False
        seconds = self.line.wire_time(2 * request.size)
        return self.bus.spare_wait(seconds) < seconds

    def note_answer(self) -> None:
        if self.is_silent:  # it was the device that was missing, not the registers
            self.failures.clear()
        self.answered_at, self.station.failures = monotonic(), 0

    def note_failure(self, request: Span, error: Refused | NoReply) -> None:
        self.failures[request] = _Failure(error, monotonic(), request in self.failures)

    def note_silence(self) -> None:
        self.station.failures = 1  # so the scheduler cuts its waits short beside buttons and commands
        if self.is_silent:
            self.rests_until = monotonic() + REST_AFTER_SILENCE
            self.station.fences = ()

    def forget_old_failures(self) -> None:
        since = monotonic() - REMEMBER_FAILURES
        recent = [(request, failure) for request, failure in self.failures.items() if failure.at > since]
        self.failures = dict(recent[-MAX_FAILURES:])

    def known_failure(self, request: Span, can_be_halved: bool) -> BusError | None:
        """Why this request is not worth sending. One silence from a device that answers may be a lost frame."""
        if not (failure := self.failures.get(request)):
            return None
        is_ignored = can_be_halved if self.is_silent else failure.is_repeated
        return failure.error if is_ignored or isinstance(failure.error, Refused) else None


class RegisterReader:
    """The operation that reads a range of registers, whether or not a configured device has the address."""

    def __init__(self, commissioning: Operations) -> None:
        self._commissioning = commissioning
        self._addresses: dict[tuple[str, int], _Address] = {}  # the one that was read last comes last

    async def read_range(
        self, bus: str, address: int, table: str, start: int, count: int, line: Place | None = None
    ) -> RangeReading:
        """Reads a range once. A bit is a word of 0 or 1. Raises BadInput only for a range that cannot be asked for.

        `line` is for a device that is not configured, and whose baud rate or parity is not the bus's.
        """
        if not 1 <= count <= pdu.MAX_REGISTERS_IN_A_READ:
            raise BadInput(f"Read 1 to {pdu.MAX_REGISTERS_IN_A_READ} registers at a time.")
        if not 0 <= start <= 0x10000 - count:
            raise BadInput("Registers are numbered from 0 to 65535.")
        target = self._address(self._commissioning.bus(bus), address, line_of(line) if line else None)
        # A reply that is on its way may hold cleared pulses, so it is awaited even if the caller goes away.
        return await asyncio.shield(self._read(target, Span(Table(table), start, count)))

    def _address(self, bus: Bus, number: int, asked: Line | None) -> _Address:
        if not 0 <= number <= 255:
            raise BadInput("An address is a number from 1 to 255.")
        device = self._device_at(bus, number)
        if number == 0 and not bus.options.is_modbus_tcp and not device:
            raise BadInput("Address 0 goes to every device at once. Enter the address of one device.")
        line = device.station.line if device else bus.options.line_for(asked or bus.options.line)
        if device and asked and bus.options.line_for(asked).settings != line.settings:
            raise BadInput(
                f"{device.setup.title} already has address {number} on this bus, at {line}. "
                "A new device needs an address of its own."
            )
        known = self._addresses.pop((bus.options.name, number), None)
        self._addresses[bus.options.name, number] = target = (
            known if known and known.bus is bus and known.line == line else _Address(bus, number, line)
        )
        if len(self._addresses) > MAX_ADDRESSES:
            del self._addresses[next(iter(self._addresses))]
        return target

    def _device_at(self, bus: Bus, number: int) -> Device | None:
        return next((each for each in self._commissioning.devices_on(bus) if each.setup.config.address == number), None)

    async def _read(self, target: _Address, wanted: Span) -> RangeReading:
        words: dict[int, int] = {}
        async with target.lock:
            target.forget_old_failures()
            try:
                problem = await self._fill(words, target, wanted)
            except NoReply as error:
                problem = _silence_in_words(target, error)
            except BusError as error:
                problem = f"The registers could not be read: {error}."
        found = [words.get(register) for register in range(wanted.start, wanted.end)]
        return {"words": found, "problem": problem if None in found else None}

    async def _fill(self, words: dict[int, int], target: _Address, wanted: Span) -> str:
        """Reads what it can into `words`, and returns why any are missing. Raises BusError if it has to break off."""
        device = self._device_at(target.bus, target.number)
        requests, values, problem = _plan(device, wanted)
        refusals = 0
        while requests:
            request = requests.pop(0)
            halves = _halve(request, values)
            if halves and target.is_too_long(request):
                requests[:0] = [half for half in halves if half.overlaps(wanted)]
                continue
            if error := target.known_failure(request, bool(halves)):
                requests[:0] = [half for half in halves if half.overlaps(wanted)]
                problem = f"Registers without a value could not be read: {error}."
                continue
            if refusals == MAX_REFUSALS:
                return "The device refuses a part of this range. The rest is still being searched."
            if (data := await self._ask(target, device, request)) is None:
                requests.insert(0, request)  # by now it is a known failure
                refusals += 1
            else:
                words.update(enumerate(struct.unpack(f">{request.size}H", data), request.start))
        return problem

    async def _ask(self, target: _Address, device: Device | None, request: Span) -> bytes | None:
        """Sends a request, and notes how it went. Returns None if its registers are refused."""
        if self._device_at(target.bus, target.number) is not device:
            raise NotSent("the configuration has just changed")
        if device and (reason := device.station.closed):
            raise NotSent(reason)
        is_online = bool(device and device.online)
        if not is_online and monotonic() < target.rests_until:
            raise NoReply(Fault.TIMEOUT, sent=False)
        try:
            data = await (fetch_for_client(device, request) if device and is_online else self._fetch(target, request))
        except Refused as refusal:
            target.note_answer()
            if refusal.code in _PASSING:
                raise
            target.note_failure(request, refusal)
            return None
        except NoReply as error:
            if error.sent:
                target.note_failure(request, error)
            target.note_silence()
            raise
        target.note_answer()
        target.failures.pop(request, None)
        return data

    async def _fetch(self, target: _Address, request: Span) -> bytes:
        """Reads from an address that has no device online to count what the read may clear."""
        bus, station = target.bus, target.station
        device = self._device_at(bus, target.number)
        if device and not device.module.dialect.is_harmless(request):
            raise NotSent(f"{device.name} is offline, so the pulses of its counters would be lost")
        # An unknown device is taken to be like the others on its bus.
        alike = [device] if device else self._commissioning.devices_on(bus)
        protocol = "ascii" if {each.setup.config.protocol for each in alike} == {"ascii"} else "rtu"
        least = UNKNOWN_NETWORK_WAIT if bus.options.is_network else MIN_TIMEOUT
        station.timeout = bus.spare_wait(max([least, *(each.station.timeout for each in alike)]))
        station.gap = device.station.gap if device else bus.options.gap_on(station.line)
        query = modbus_framing(bus.options, protocol)(target.number, pdu.read(*request))
        data = await bus.call(station, query, Lane.CLIENT, deadline=monotonic() + QUEUE_TIMEOUT)
        # Only a read that it is known to answer can fence a late reply off.
        station.fences = () if device else unlike_in_shape([query, *station.fences])
        return data


def _plan(device: Device | None, wanted: Span) -> tuple[list[Span], list[Span], str]:
    """The first requests for a range, the values that no request may cut, and why any registers are left out."""
    if not device:
        return [wanted], [], ""
    dialect = device.module.dialect
    if not dialect.has_registers:
        return [], [], f"{device.name} speaks DCON, which has no registers."
    values, others = values_in(device.profile, wanted)
    problem = "Registers without a value can only be written."
    if not device.online and (fragile := {value for value in values if not dialect.is_harmless(value)}):
        values -= fragile
        problem = f"{device.name} is offline, so the counters that a read may clear are left out."
    blocks = [block for block in blocks_of(device.profile) if block.overlaps(wanted)]
    return requests_for(device.profile, values | others), [*values, *blocks], problem


def _halve(request: Span, values: Iterable[Span]) -> list[Span]:
    """Two halves that cut no value, or none. Unknown values of two registers mostly start at an even one."""
    inside = {register for value in values for register in range(value.start + 1, value.end)}
    cuts = [register for register in range(request.start + 1, request.end) if register not in inside]
    if not cuts:
        return []
    cut = min(cuts, key=lambda register: (register % 2, abs(2 * register - request.start - request.end)))
    return [Span(request.table, request.start, cut - request.start), Span(request.table, cut, request.end - cut)]


def _silence_in_words(target: _Address, error: NoReply) -> str:
    if not target.is_silent:
        return f"A request got {error}. If that goes on, smaller ranges are tried."
    return (
        f"Address {target.number} gives {error}. Check the address, the wiring, and that the device is set to "
        f"{target.line}. Some devices also ignore registers that they do not have."
    )
