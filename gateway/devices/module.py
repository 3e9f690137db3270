"""Reads and writes one module's fields."""

import math
import struct
from collections.abc import Callable, Iterable

from gateway.bus.bus import Bus
from gateway.bus.errors import NoReply, Refused
from gateway.bus.line import Line
from gateway.bus.planner import Span
from gateway.bus.station import Lane, Station
from gateway.config.site import DeviceSetup
from gateway.devices.dialects import DconDialect, Dialect, ModbusDialect, span_of
from gateway.errors import Failure
from gateway.profiles.codecs import Decoder, encode
from gateway.profiles.fields import AnyField, Value
from gateway.profiles.schema import BYTE_ORDERS, ByteOrder, WriteSpec
from gateway.protocol import pdu
from gateway.protocol.pdu import Request, Table
from gateway.protocol.query import Query

ATTEMPTS = 3
_BUSY_CODES = (5, 6)


def dialect_for(setup: DeviceSetup) -> Dialect:
    config = setup.config
    if config.protocol == "dcon":
        return DconDialect(setup.profile, config.address)
    return ModbusDialect(setup.profile, config.address, setup.bus, config.protocol, config.bridge_unlisted)


def station_for(setup: DeviceSetup, dialect: Dialect, line: Line | None = None) -> Station:
    line = line or setup.bus.line
    return Station(line, setup.timeout, max(setup.bus.gap_on(line), setup.config.gap), dialect.fences)


class Module:
    def __init__(self, bus: Bus, setup: DeviceSetup, line: Line | None = None) -> None:
        self.bus = bus
        self.setup = setup
        self.profile = setup.profile
        self.dialect = dialect_for(setup)
        self.station = station_for(setup, self.dialect, line)
        self.firmware: str | None = None
        self.context: dict[str, Value] = {}  # the settings that decoding and timing depend on
        self.detected_order: ByteOrder | None = None
        # Every read is reported, whoever asked for it: reading can clear a counter.
        self.on_data: Callable[[Span, bytes], None] = lambda span, data: None
        self.on_missed: Callable[[Span], None] = lambda span: None

    @property
    def order(self) -> ByteOrder | None:
        """None while the module has yet to show it."""
        spec = self.profile.spec
        if self.setup.config.byte_order:
            return self.setup.config.byte_order
        if spec.byte_order_setting:
            return next((order for order in BYTE_ORDERS if order == self.context.get(spec.byte_order_setting)), None)
        return self.detected_order if spec.order_check else spec.byte_order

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
    ) -> bytes:
        """Tries again on a bad line. With `once`, never after the request may have reached the module."""
        attempts_left = ATTEMPTS
        while True:
            attempts_left -= 1
            try:
                return await self.bus.call(self.station, query, lane, deadline=deadline)
            except NoReply as error:
                if error.sent:
                    on_missed()
                if not attempts_left or self.station.lost or (once and error.sent):
                    raise
            except Refused as error:
                if not attempts_left or once or error.code not in _BUSY_CODES:
                    raise

    async def fetch(self, span: Span, lane: Lane) -> bytes:
        data = await self.ask(self.dialect.read(span), lane, on_missed=lambda: self.on_missed(span))
        self.on_data(span, data)
        return data

    def requests_for(self, fields: list[AnyField]) -> list[Span]:
        has_settings = any(field.name in self.profile.settings for field in fields)
        if len(fields) == 1 or (has_settings and self.profile.spec.one_setting_per_request):
            return sorted({span_of(field) for field in fields})
        return self.dialect.batch(map(span_of, fields))

    async def read_raw(self, fields: Iterable[AnyField], lane: Lane) -> dict[str, bytes]:
        fields = list(fields)
        raw = {}
        for request in self.requests_for(fields):
            data = await self.fetch(request, lane)
            for field in fields:
                if request.covers(span := span_of(field)):
                    raw[field.name] = data[self.slice_of(span, request)]
        return raw

    async def read(self, fields: Iterable[AnyField], lane: Lane) -> dict[str, Value]:
        fields = list(fields)
        raw = await self.read_raw(fields, lane)
        return {field.name: self.decoder(field)(raw[field.name]).value for field in fields}

    async def read_one(self, field: AnyField, lane: Lane) -> Value:
        return (await self.read([field], lane))[field.name]

    def slice_of(self, part: Span, whole: Span) -> slice:
        size = self.dialect.unit_size
        return slice((part.start - whole.start) * size, (part.end - whole.start) * size)

    async def write(
        self, field: AnyField, value: Value, lane: Lane, *, deadline: float = math.inf, once: bool = False
    ) -> None:
        """Once the first word of a value has gone, the rest follow whatever the deadline."""
        data = encode(field, value, self._order_of(field))
        words = list(struct.unpack(f">{len(data) // 2}H", data))
        if field.bit is not None:
            others = int.from_bytes(await self.fetch(span_of(field), lane), "big") & ~(1 << field.bit)
            words = [others | bool(words[0]) << field.bit]
        for request in self._write_requests(field.table, field.start, words):
            await self.ask(self.dialect.modbus(request), lane, deadline=deadline, once=once)
            deadline = math.inf

    async def write_word(self, word: WriteSpec, lane: Lane, once: bool = False) -> None:
        (request,) = self._write_requests(Table.HOLDING, word.start, [word.value])
        await self.ask(self.dialect.modbus(request), lane, once=once)

    def _write_requests(self, table: Table, start: int, words: list[int]) -> list[Request]:
        functions = self.profile.spec.write_functions
        if table is Table.COIL:
            return [
                pdu.write_coil(start, bool(words[0])) if pdu.WRITE_COIL in functions else pdu.write_coils(start, words)
            ]
        if pdu.WRITE_REGISTERS in functions and (len(words) > 1 or pdu.WRITE_REGISTER not in functions):
            return [pdu.write_registers(start, words)]
        return [pdu.write_register(register, word) for register, word in enumerate(words, start)]
