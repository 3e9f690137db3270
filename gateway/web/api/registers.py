"""Reads any registers of any device, and the table of them that a datasheet has."""

from typing import Any, Literal

from gateway.bus.line import Line
from gateway.commissioning.caller import invoke
from gateway.commissioning.register_reader import RegisterReader
from gateway.commissioning.word_types import as_common_types, as_every_type
from gateway.config.schema import Baud, ParityName, StopBits
from gateway.documents.scalars import Integer
from gateway.importing.datasheet.columns import Meaning
from gateway.importing.datasheet.numbering import RegisterNumbering
from gateway.importing.datasheet.table import read_datasheet
from gateway.profiles.field_spec import ByteOrder, TableName
from gateway.runtime import in_thread
from gateway.web.calls import ApiCall, Body, Feature, Route


class OwnLine(Body):
    """The line of a device that is not configured yet, where it is not the bus's."""

    baud: Baud
    parity: ParityName
    stop_bits: StopBits = 1

    def as_line(self) -> Line:
        return Line(self.baud, self.parity, self.stop_bits)


class RangeRequest(Body):
    """A request to read a range of registers, and to show them as numbers."""

    bus: str
    address: Integer
    line: OwnLine | None = None
    table: TableName
    start: Integer
    count: Integer
    order: ByteOrder | None = None  # adds `values`: each word as the common types, in this byte order
    inspect: Integer | None = None  # adds `inspected`: this register as every type, in every byte order


class PastedTable(Body):
    """A datasheet's table, with what the user has said of it."""

    text: str
    columns: list[Meaning] | None = None
    numbering: RegisterNumbering | None = None
    table: TableName | None = None  # for the rows that name none
    type: Literal["uint16", "int16", "uint32", "int32", "float32"] | None = None  # likewise


class RegisterReads(Feature):
    """The routes that read registers. Nothing is read between two requests, so a page that is left costs nothing."""

    def routes(self) -> list[Route]:
        return [Route("POST", "/api/registers/read", self.read), Route("POST", "/api/registers/table", self.table)]

    async def table(self, call: ApiCall) -> dict[str, Any]:
        pasted = call.parse(PastedTable)
        said = (pasted.columns, pasted.numbering, pasted.table, pasted.type)
        return await in_thread(lambda: read_datasheet(pasted.text, *said))

    async def read(self, call: ApiCall) -> dict[str, Any]:
        asked = call.parse(RangeRequest)
        place = (asked.bus, asked.address, asked.table.value, asked.start, asked.count)
        line = asked.line.as_line().settings if asked.line else None
        reading = await invoke(self.controls.operations, RegisterReader.read_range, *place, line)
        answer: dict[str, Any] = dict(reading)
        if asked.order:
            answer["values"] = as_common_types(reading["words"], asked.order)
        if asked.inspect is not None and 0 <= asked.inspect - asked.start < asked.count:
            answer["inspected"] = as_every_type(reading["words"][asked.inspect - asked.start :])
        return answer
