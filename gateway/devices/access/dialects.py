"""How a profile's fields become queries in each protocol."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Container, Iterable, Mapping

from gateway.bus.line import BusOptions
from gateway.bus.planner import Span, batch, halve
from gateway.errors import Failure
from gateway.profiles.codecs import Decoder, plain
from gateway.profiles.field_spec import ByteOrder
from gateway.profiles.fields import INVALID, AnyField, Reading
from gateway.profiles.profile import Profile
from gateway.profiles.schema import IdentitySpec, PointSpec
from gateway.protocol import dcon, pdu
from gateway.protocol.ascii import AsciiQuery
from gateway.protocol.pdu import Request, Table
from gateway.protocol.query import ModbusQuery, Query
from gateway.protocol.rtu import RtuQuery
from gateway.protocol.tcp import TcpQuery

MAX_FENCES = 3


class _AllBut:
    def __init__(self, registers: set[int]) -> None:
        self._registers = registers

    def __contains__(self, register: object) -> bool:
        return register not in self._registers


def span_of(field: AnyField) -> Span:
    return Span(field.table, field.start, field.count)


def blocks_of(profile: Profile) -> list[Span]:
    """The ranges that the model answers only as a whole."""
    return [Span(block.table, block.start, block.count) for block in profile.spec.blocks]


def modbus_framing(bus: BusOptions, protocol: str = "rtu") -> type[ModbusQuery]:
    return TcpQuery if bus.is_modbus_tcp else AsciiQuery if protocol == "ascii" else RtuQuery


def identity_request(identity: IdentitySpec) -> Request:
    return pdu.report_id() if identity.start is None else pdu.read(identity.table, identity.start, 1)


def unlike_in_shape(queries: Iterable[Query]) -> list[Query]:
    """The first query of each shape, for as many shapes as fencing needs."""
    by_shape: dict[object, Query] = {}
    for query in queries:
        by_shape.setdefault(query.shape, query)
        if len(by_shape) == MAX_FENCES:
            break
    return list(by_shape.values())


class Dialect(ABC):
    """Builds the queries and decoders for one module in one protocol."""

    unit_size: int  # bytes of data for each unit of a span
    has_registers = True
    fences: list[Query]  # the first one also identifies the module; a `write_only` model has none

    def halve(self, request: Span, values: Iterable[Span]) -> list[Span]:
        """Smaller requests to try in place of one that fails."""
        return []

    def is_harmless(self, span: Span) -> bool:
        """Whether it may be read and its data thrown away."""
        return False

    def fences_among(self, requests: list[Span]) -> list[Query]:
        """Those of these requests that can serve as fences."""
        return []

    @abstractmethod
    def batch(self, spans: Iterable[Span]) -> list[Span]:
        """The requests that cover these spans at the least cost."""

    @abstractmethod
    def read(self, span: Span) -> Query: ...

    @abstractmethod
    def modbus(self, request: Request) -> Query: ...

    @abstractmethod
    def decoder(self, field: AnyField, order: ByteOrder) -> Decoder: ...


class ModbusDialect(Dialect):
    """Modbus in any framing: RTU, ASCII or TCP."""

    unit_size = 2

    def __init__(self, profile: Profile, address: int, bus: BusOptions, protocol: str, bridge_unlisted: bool) -> None:
        self._profile = profile
        self._address = address
        self._framing = modbus_framing(bus, protocol)
        self._blocks = blocks_of(profile)
        write_only = [span_of(field) for field in profile.fields.values() if not field.spec.readable]
        self._bridgeable: Mapping[Table, Container[int]] = profile.bridgeable
        if bridge_unlisted or write_only or self._blocks:
            self._bridgeable = {
                table: self._bridgeable_in(table, write_only + self._blocks, bridge_unlisted) for table in Table
            }
        # A request's cost in characters: both frames, and the silence after each.
        self._silences = 2 * bus.gap_on(bus.line) / bus.line.character_time
        self._costs: dict[tuple[Table, int], float] = {}
        self.fences = self._first_fences()

    def batch(self, spans: Iterable[Span]) -> list[Span]:
        blocks = {span: next((block for block in self._blocks if block.covers(span)), None) for span in spans}
        free = (span for span, block in blocks.items() if not block)
        fixed = sorted({block for block in blocks.values() if block})
        return fixed + batch(free, self._profile.spec.max_registers, self._bridgeable, self._cost)

    def halve(self, request: Span, values: Iterable[Span]) -> list[Span]:
        return [] if request in self._blocks else halve(request, values)

    def is_harmless(self, span: Span) -> bool:
        return self._profile.fragile[span.table].isdisjoint(range(span.start, span.end))

    def fences_among(self, requests: list[Span]) -> list[Query]:
        """Those of these requests that can serve as fences.

        Where all have one shape, a part of one is added: otherwise each lost reply would have to be waited out.
        """
        fences = unlike_in_shape(map(self.read, requests))
        if len(fences) == 1:
            parts = (span for span in self._small_reads() if span.table in (Table.HOLDING, Table.INPUT))
            return unlike_in_shape(itertools.chain(fences, map(self.read, parts)))
        return fences

    def read(self, span: Span) -> Query:
        return self.modbus(pdu.read(*span))

    def modbus(self, request: Request) -> Query:
        return self._framing(self._address, request)

    def decoder(self, field: AnyField, order: ByteOrder) -> Decoder:
        return self._profile.decoder(field, order)

    def _cost(self, span: Span) -> float:
        key = (span.table, span.size)
        if key not in self._costs:
            query = self.read(span)
            self._costs[key] = len(query.frame) + query.reply_size + self._silences
        return self._costs[key]

    def _bridgeable_in(self, table: Table, barred: list[Span], unlisted_too: bool) -> Container[int]:
        registers = {register for span in barred if span.table is table for register in range(span.start, span.end)}
        if unlisted_too:
            return _AllBut(self._profile.fragile[table] | registers)
        return self._profile.bridgeable[table] - registers

    def _first_fences(self) -> list[Query]:
        profile = self._profile
        if profile.spec.write_only:
            return []
        if profile.spec.identity:
            identity = self.modbus(identity_request(profile.spec.identity))
            return unlike_in_shape(itertools.chain([identity], map(self.read, self._small_reads())))
        whole = list(filter(self.is_harmless, self.batch(self._harmless_values(profile.points.values()))))
        settings = (self.batch([span])[0] for span in self._harmless_values(profile.settings.values()))
        return (
            self.fences_among(whole or self._small_reads())
            or unlike_in_shape(map(self.read, filter(self.is_harmless, settings)))
            or [self.modbus(pdu.report_id())]  # nothing can be read, and a refusal shows life as well
        )

    def _harmless_values(self, fields: Iterable[AnyField]) -> list[Span]:
        spans = (span_of(field) for field in fields if field.is_read)
        return list(filter(self.is_harmless, spans))

    def _small_reads(self) -> list[Span]:
        spans = self._harmless_values(self._profile.points.values())
        blocks = [block for block in self._blocks if self.is_harmless(block) and any(map(block.covers, spans))]
        spans = [span for span in spans if not any(block.covers(span) for block in self._blocks)]
        pairs = [
            Span(first.table, first.start, first.size + second.size)
            for first, second in itertools.pairwise(spans)
            if (first.table, first.end) == (second.table, second.start)
        ]
        fitting = [span for span in spans + pairs if span.size <= self._profile.spec.max_registers]
        return sorted(fitting + blocks, key=lambda span: span.size)


class DconDialect(Dialect):
    """DCON, which reads only the inputs. A span is a run of channels: one of them, or all."""

    unit_size = dcon.PADDED_SIZE
    has_registers = False
    MAX_SINGLE_READS = 3  # a fourth costs more than reading all eight

    def __init__(self, profile: Profile, address: int) -> None:
        assert profile.spec.dcon
        self._spec = profile.spec.dcon
        self._address = address
        self.fences = [dcon.name_query(address)]

    def batch(self, spans: Iterable[Span]) -> list[Span]:
        singles = sorted(set(spans))
        return singles if len(singles) <= self.MAX_SINGLE_READS else [Span(singles[0].table, 0, self._spec.channels)]

    def read(self, span: Span) -> Query:
        return dcon.TolerantChannelQuery(self._address, span.size, span.start if span.size == 1 else None)

    def modbus(self, request: Request) -> Query:
        raise Failure("DCON reads only the inputs; use protocol rtu or ascii for anything else")

    def decoder(self, field: AnyField, order: ByteOrder) -> Decoder:
        markers = {float(marker) for marker in self._spec.invalid}
        is_status = isinstance(field.spec, PointSpec) and field.spec.dcon == "status"

        def decode(raw: bytes) -> Reading:
            number = dcon.reading_in(raw)
            if number is None or number in markers:
                return Reading(self._spec.invalid_status) if is_status else INVALID
            return Reading("ok" if is_status else plain(number))

        return decode
