"""Reads every documented register that a read does not change."""

import struct
from collections.abc import Mapping

from gateway.bus.errors import NoReply, Refused
from gateway.bus.planner import Span, batch
from gateway.bus.station import Lane
from gateway.devices.access.dialects import span_of
from gateway.devices.access.module import Module
from gateway.doctor.report_file import ModuleRecord
from gateway.profiles.fields import Value
from gateway.profiles.profile import Profile
from gateway.protocol.pdu import Table

TRIES = 2


def harmless_spans(profile: Profile, settings: Mapping[str, Value]) -> list[Span]:
    """The registers that can be read without changing anything, with each value in one span.

    A counter that a read may clear is among them only if its settings show that it is not cleared.
    """
    allowed = {table: set(profile.bridgeable.get(table, ())) for table in Table}
    if identity := profile.spec.identity:
        allowed[identity.table] |= {
            place for place in (identity.start, identity.firmware_register) if place is not None
        }
    for point in profile.totals.values():
        if point.spec.counter and (condition := point.spec.counter.cleared_by_read_when):
            is_known = all(settings.get(point.sibling(name)) is not None for name in condition)
            if is_known and not profile.meets(condition, settings, point):
                allowed[point.table].update(range(point.start, point.start + point.count))
    spans = {span_of(field) for field in profile.fields.values()}
    spans = {span for span in spans if allowed[span.table].issuperset(range(span.start, span.end))}
    for span in spans:
        allowed[span.table].difference_update(range(span.start, span.end))
    return sorted(spans | {Span(table, register, 1) for table in Table for register in allowed[table]})


async def read_registers(module: Module, settings: Mapping[str, Value], record: ModuleRecord) -> None:
    """Reads the harmless registers into `record`. A module that falls silent still leaves a part of them."""
    profile = module.profile
    spans = harmless_spans(profile, settings)
    alone = {span_of(field) for field in profile.settings.values() if profile.spec.one_setting_per_request}
    together = batch((span for span in spans if span not in alone), profile.spec.max_registers, {}, lambda span: 1)
    for request in sorted([*alone.intersection(spans), *together]):
        if await _read(module, request, record) is None:
            continue
        for part in (span for span in spans if request.covers(span)):
            error, registers = await _read(module, part, record), range(part.start, part.end)
            if isinstance(error, Refused):
                record.refused.setdefault(part.table, {}).update(dict.fromkeys(registers, error.code))
            elif error:
                record.ignored.setdefault(part.table, []).extend(registers)


async def _read(module: Module, span: Span, record: ModuleRecord) -> Refused | NoReply | None:
    """Reads a span into `record`. Returns the error if the module refuses or ignores it."""
    silence = None
    for _ in range(TRIES):
        try:
            data = await module.ask(module.dialect.read(span), Lane.SETUP, once=True)
        except Refused as refusal:
            return refusal
        except NoReply as error:
            silence = error
            # An answer in between tells an ignored register from a dead module, and keeps the module online.
            for fence in module.dialect.fences[:1]:
                await module.ask(fence, Lane.SETUP)
        else:
            words = struct.unpack(f">{span.size}H", data)
            record.registers.setdefault(span.table, {}).update(enumerate(words, span.start))
            return None
    return silence
