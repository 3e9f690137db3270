"""Reads and writes one module's fields."""

import asyncio
import contextlib
import dataclasses
import math
import struct
from collections.abc import Callable, Iterable
from time import monotonic

from gateway.bus.bus import Bus
from gateway.bus.errors import BusError, LinkDown, NoReply, NotSent, Refused
from gateway.bus.line import Line
from gateway.bus.planner import Span
from gateway.bus.station import Lane, Station, Ticket
from gateway.config.site import DeviceSetup
from gateway.devices.access.destination import Destination, destination_of
from gateway.devices.access.dialects import DconDialect, Dialect, ModbusDialect, span_of
from gateway.devices.access.doubts import Doubts
from gateway.devices.access.pending_writes import PendingWrites
from gateway.devices.access.write_lock import WriteLock
from gateway.devices.signals import Signal
from gateway.errors import Failure
from gateway.profiles.codecs import Decoder, encode
from gateway.profiles.field_spec import BYTE_ORDERS, ByteOrder
from gateway.profiles.fields import AnyField, Value
from gateway.profiles.profile import BYTE_ORDER, Profile
from gateway.profiles.schema import PointSpec, WriteSpec
from gateway.protocol import pdu
from gateway.protocol.pdu import ExceptionCode, Request, Table
from gateway.protocol.query import Query

ATTEMPTS = 3
BUSY_TIMEOUT = 5.0
BUSY_PAUSE = 0.05
MAX_HOLD_UP = 0.8  # how long a silent or slow module may keep other commands waiting


class WriteRefused(Refused):
    """The module refused the write itself, and not a read that came before or after it."""


def dialect_for(setup: DeviceSetup) -> Dialect:
    config = setup.config
    if config.protocol == "dcon":
        return DconDialect(setup.profile, config.address)
    return ModbusDialect(setup.profile, config.address, setup.bus, config.protocol, config.bridge_unlisted)


def station_for(setup: DeviceSetup, dialect: Dialect, line: Line | None = None) -> Station:
    line = line or setup.line
    gap = max(setup.bus.gap_on(line), setup.config.gap)
    return Station(line, setup.timeout, gap, dialect.fences, adapts=setup.adapts_timeout)


class Module:
    """One module on a bus, read and written by its profile's fields. It retries on a bad line and a busy module."""

    def __init__(self, bus: Bus, setup: DeviceSetup, line: Line | None = None) -> None:
        self.bus = bus
        self.setup = setup
        self.doubts = Doubts(setup)
        self.dialect = dialect_for(setup)
        self.station = station_for(setup, self.dialect, line)
        self.polled_requests: list[Span] = []  # what its polls ask for, or would if it were polled
        self.firmware: str | None = None
        self.context: dict[str, Value] = {}  # the settings that decoding and timing depend on
        self.detected_order: ByteOrder | None = None
        self.write_lock = WriteLock(self)
        self.pending_writes = PendingWrites()
        self._write_only_words: dict[tuple[Table, int], int] = {}  # as last written, for their bit fields
        self._lacks_function_16 = False
        # Every read is reported, whoever asked for it: reading can clear a counter.
        self.on_data: Signal[Span, bytes] = Signal()
        self.on_missed: Signal[Span] = Signal()  # a read went out, and its reply was lost

    @property
    def profile(self) -> Profile:
        return self.doubts.profile

    @property
    def order(self) -> ByteOrder | None:
        """The byte order, or None while the module has yet to show it."""
        spec = self.profile.spec
        if chosen := self.setup.assumed.get(BYTE_ORDER, self.setup.config.byte_order):
            return next(order for order in BYTE_ORDERS if order == chosen)
        if spec.byte_order_setting:
            return next((order for order in BYTE_ORDERS if order == self.context.get(spec.byte_order_setting)), None)
        return None if self.doubts.order_pending else self.detected_order or spec.byte_order

    def at(self, address: int, line: Line) -> "Module":
        """The same module, once it has moved."""
        config = self.setup.config.model_copy(update={"address": address})
        moved = Module(self.bus, dataclasses.replace(self.setup, config=config), line)
        moved.doubts, moved.context, moved.detected_order = self.doubts, self.context, self.detected_order
        return moved

    def knows_order_of(self, field: AnyField) -> bool:
        return not field.is_wide or self.order is not None

    def decoder(self, field: AnyField) -> Decoder:
        return self.dialect.decoder(field, self._order_of(field))

    def _order_of(self, field: AnyField) -> ByteOrder:
        if not self.knows_order_of(field):
            raise Failure(f"{field.name} depends on the module's byte order, which could not be read")
        return self.order or self.profile.spec.byte_order

    async def ask(
        self,
        query: Query,
        lane: Lane,
        *,
        deadline: float = math.inf,
        once: bool = False,
        on_missed: Callable[[], None] = lambda: None,
        ticket: Ticket | None = None,
    ) -> bytes:
        """Sends a query and returns the data of its reply.

        Tries again on a bad line. With `once`, never after the request may have reached the module.
        """
        began = monotonic()
        unanswered: NoReply | None = None
        attempt = 0
        while True:
            attempt += 1
            try:
                return await self._call_until_free(query, lane, deadline, ticket=ticket)
            except NoReply as error:
                if error.sent:
                    on_missed()
                    unanswered = error
                holds_others_up = lane is Lane.COMMAND and self._holds_others_up(query, deadline, began)
                if attempt == ATTEMPTS or self.station.lost or (once and error.sent) or holds_others_up:
                    raise (unanswered or error) from None
            except (NotSent, LinkDown):
                if unanswered and query.writes:  # "not sent" would be untrue
                    raise unanswered from None
                raise

    async def _call_until_free(
        self, query: Query, lane: Lane, deadline: float, save_timeout: float | None = None, ticket: Ticket | None = None
    ) -> bytes:
        """Sends a query until the module is not busy.

        A busy module has done nothing, so it is asked again: a few times, or for as long as a command may take.
        """
        may_wait = lane is Lane.COMMAND or (query.writes and lane is not Lane.STOP)  # a stop has its own retries
        give_up = min(deadline, monotonic() + BUSY_TIMEOUT)
        attempt = 0
        while True:
            attempt += 1
            try:
                return await self.bus.call(
                    self.station, query, lane, deadline=deadline, save_timeout=save_timeout, ticket=ticket
                )
            except Refused as refusal:
                is_busy = refusal.code == ExceptionCode.BUSY or (
                    refusal.code == ExceptionCode.IN_PROGRESS and not query.writes
                )
                if not is_busy or (monotonic() + BUSY_PAUSE >= give_up if may_wait else attempt == ATTEMPTS):
                    raise
            if attempt >= ATTEMPTS:
                await asyncio.sleep(BUSY_PAUSE)

    def _holds_others_up(self, query: Query, deadline: float, began: float) -> bool:
        must_follow = query.writes and deadline == math.inf  # as the second word of a value does
        others_wait = self.bus.others_have_commands(self.station)
        return others_wait and monotonic() - began > MAX_HOLD_UP and not must_follow

    async def fetch(self, span: Span, lane: Lane) -> bytes:
        """Reads a span, and tells the subscribers of its data or its loss."""
        data = await self.ask(self.dialect.read(span), lane, on_missed=lambda: self.on_missed(span))
        self.on_data(span, data)
        return data

    def requests_for(self, fields: list[AnyField]) -> list[Span]:
        """The requests that read these fields.

        A point is read as it is polled, since some modules answer no other request.
        """
        fields = [field for field in fields if field.spec.readable]
        has_settings = any(field.name in self.profile.settings for field in fields)
        if has_settings and self.profile.spec.one_setting_per_request:
            return sorted({request for field in fields for request in self.dialect.batch([span_of(field)])})
        polled = {span_of(field): self._polled_request_for(field) for field in fields}
        others = [span for span, request in polled.items() if not request]
        return [*dict.fromkeys(filter(None, polled.values())), *(self.dialect.batch(others) if others else ())]

    def _polled_request_for(self, field: AnyField) -> Span | None:
        """The poll that covers a point, unless it would clear a counter in passing."""
        span = span_of(field)
        if field.name not in self.profile.points:
            return None
        fragile = self.profile.fragile[span.table]
        for request in self.polled_requests:
            if request.covers(span) and fragile.isdisjoint(range(request.start, request.end)):
                return request
        return None

    async def read_raw(self, fields: Iterable[AnyField], lane: Lane) -> dict[str, bytes]:
        fields = list(fields)
        raw = {}
        for request in self.requests_for(fields):
            data = await self.fetch(request, lane)
            for field in fields:
                if field.spec.readable and request.covers(span := span_of(field)):
                    raw[field.name] = data[self.slice_of(span, request)]
        return raw

    async def read(self, fields: Iterable[AnyField], lane: Lane) -> dict[str, Value]:
        """Reads and decodes fields, by name. A write-only field gives None."""
        fields = list(fields)
        raw = await self.read_raw(fields, lane)
        values = {f.name: self.decoder(f)(raw[f.name]).value if f.spec.readable else None for f in fields}
        for name, value in values.items():
            self.pending_writes.seen(name, value, monotonic())
        return values

    async def read_one(self, field: AnyField, lane: Lane) -> Value:
        return (await self.read([field], lane))[field.name]

    def slice_of(self, part: Span, whole: Span) -> slice:
        size = self.dialect.unit_size
        return slice((part.start - whole.start) * size, (part.end - whole.start) * size)

    async def write(
        self,
        field: AnyField,
        value: Value,
        lane: Lane,
        *,
        deadline: float = math.inf,
        once: bool = False,
        ticket: Ticket | None = None,
    ) -> bool:
        """Writes a value without reading it back, and returns whether the module is still working on it.

        Once a value's first word has gone, the rest follow whatever the deadline.
        """
        self.doubts.before_write(field)
        data = encode(field, value, self._order_of(field))
        words = list(struct.unpack(f">{len(data) // 2}H", data))
        if field.bit is not None and destination_of(field).table is not Table.COIL:
            own = words[0] if field.spec.width > 1 else bool(words[0])
            words = [await self._register_around(field, lane) & ~field.mask | own << field.bit & field.mask]
        if isinstance(field.spec, PointSpec) and field.spec.before_press is not None:
            if ticket:
                ticket.use()
            await self._prepare_press(field, field.spec.before_press, lane, deadline)
        try:
            in_progress = await self._write_words(destination_of(field, value), words, lane, deadline, once, ticket)
        except NoReply as error:
            if error.sent:
                self._note_written(field, value, words[0], deadline)
            raise
        self._note_written(field, value, words[0], deadline)
        return in_progress

    def forget_writes(self) -> None:
        """Forgets what was written, because after an absence the module may hold anything."""
        self.pending_writes.clear()
        self._write_only_words.clear()

    def _note_written(self, field: AnyField, value: Value, word: int, deadline: float) -> None:
        if field.spec.is_button or field.kind == "action":
            return  # a later write to the same register must not carry it along
        if field.spec.readable:
            self.pending_writes.written(field, value, word, min(deadline, monotonic() + BUSY_TIMEOUT))
        else:
            self._write_only_words[destination_of(field)[:2]] = word

    async def _register_around(self, field: AnyField, lane: Lane) -> int:
        """What the register of a bit field holds, once the writes on their way have arrived."""
        if not field.spec.readable:
            return self._write_only_words.get(destination_of(field)[:2], 0)
        raw = (await self.read_raw([field], lane))[field.name]
        for other in self.pending_writes.beside(field, monotonic()):
            if other.count == 1:
                self.pending_writes.seen(other.name, self.decoder(other)(raw).value, monotonic())
        return self.pending_writes.carried_into(int.from_bytes(raw, "big"), field, monotonic())

    async def _prepare_press(self, button: AnyField, word: int, lane: Lane, deadline: float) -> None:
        try:
            with contextlib.suppress(Refused):  # a register that clears itself may take nothing but the press
                await self._write_words(destination_of(button), [word], lane, deadline, once=False)
        except NoReply as error:
            raise NoReply(error.fault, sent=False) from None  # the press itself has not gone

    async def _write_words(
        self, to: Destination, words: list[int], lane: Lane, deadline: float, once: bool, ticket: Ticket | None = None
    ) -> bool:
        requests = self._write_requests(to, words, singly=self._lacks_function_16)
        try:
            return await self._send_writes(requests, lane, deadline, once, ticket)
        except Refused as refusal:
            singles = self._write_requests(to, words, singly=True)
            if refusal.code != ExceptionCode.ILLEGAL_FUNCTION or len(singles) == len(requests):
                raise
        in_progress = await self._send_writes(singles, lane, deadline, once, ticket)
        self._lacks_function_16 = True  # only now: some modules give exception 1 for a register they do not know
        return in_progress

    async def _send_writes(
        self, requests: list[Request], lane: Lane, deadline: float, once: bool, ticket: Ticket | None
    ) -> bool:
        in_progress = False
        for request in requests:
            in_progress |= await self._send_write(request, lane, deadline, once, ticket)
            deadline, ticket = math.inf, None
        return in_progress

    async def send_save(self, word: WriteSpec) -> None:
        """Sends the command to save, and never again once it may have reached the module.

        Exception 5 is raised like any other.
        """
        (request,) = self._write_requests(Destination(Table.HOLDING, word.start), [word.value])
        query = self.dialect.modbus(request)
        for attempt in range(1, ATTEMPTS + 1):
            try:
                await self._call_until_free(query, Lane.SETUP, math.inf, self.profile.spec.save_timeout)
                return
            except NoReply as error:
                if error.sent or attempt == ATTEMPTS:
                    raise

    async def wait_out_save(self) -> bool:
        """Waits until the module answers again, or its time for a save is over. Returns whether it answered."""
        while monotonic() < self.station.saving_until:
            try:
                await self.bus.call(self.station, self.station.fences[0], Lane.SETUP)
            except (NotSent, LinkDown):
                break
            except BusError:
                await asyncio.sleep(BUSY_PAUSE)
            else:
                self.station.saving_until = -math.inf
                return True
        return False

    async def write_word(self, word: WriteSpec, lane: Lane, once: bool = False) -> None:
        (request,) = self._write_requests(Destination(Table.HOLDING, word.start), [word.value])
        await self._send_write(request, lane, math.inf, once)

    async def _send_write(
        self, request: Request, lane: Lane, deadline: float, once: bool, ticket: Ticket | None = None
    ) -> bool:
        try:
            await self.ask(self.dialect.modbus(request), lane, deadline=deadline, once=once, ticket=ticket)
        except Refused as refusal:
            if refusal.code != ExceptionCode.IN_PROGRESS:
                raise WriteRefused(refusal.code) from None
            return True
        return False

    def _write_requests(self, to: Destination, words: list[int], singly: bool = False) -> list[Request]:
        table, start, function = to
        functions = [function] if function else self.profile.spec.write_functions
        if table is Table.COIL:
            return [
                pdu.write_coil(start, bool(words[0])) if pdu.WRITE_COIL in functions else pdu.write_coils(start, words)
            ]
        if pdu.WRITE_REGISTERS in functions and (
            (len(words) > 1 and not singly) or pdu.WRITE_REGISTER not in functions
        ):
            return [pdu.write_registers(start, words)]
        return [pdu.write_register(register, word) for register, word in enumerate(words, start)]
