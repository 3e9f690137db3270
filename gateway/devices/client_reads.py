"""Reads raw registers of a running device for somebody else: a Modbus TCP client, or the page's register reader.

Values are read whole, because half of one would be torn, and could clear pulses that nobody saw. The device hears of
every reply, so that it counts the pulses that the read has cleared.
"""

import contextlib
from collections.abc import Iterable
from time import monotonic

from gateway.bus.errors import NoReply, NotSent
from gateway.bus.planner import Span
from gateway.bus.station import Lane
from gateway.devices.access.dialects import blocks_of, span_of
from gateway.devices.device import Device
from gateway.profiles.profile import Profile

QUEUE_TIMEOUT = 5.0  # how long one request may wait for the bus


def registers_of(spans: Iterable[Span]) -> set[int]:
    return {register for span in spans for register in range(span.start, span.end)}


def values_in(profile: Profile, wanted: Span) -> tuple[set[Span], set[Span]]:
    """The whole values that a range touches, and its other registers one by one. Write-only ones are in neither."""
    fields = [field for field in profile.fields.values() if span_of(field).overlaps(wanted)]
    values = {span_of(field) for field in fields if field.spec.readable}
    write_only = registers_of(span_of(field) for field in fields if not field.spec.readable)
    write_only -= registers_of(block for block in blocks_of(profile) if block.overlaps(wanted))
    others = registers_of([wanted]) - registers_of(values) - write_only
    return values, {Span(wanted.table, register, 1) for register in others}


def requests_for(profile: Profile, values: Iterable[Span]) -> list[Span]:
    """Requests that the model takes, and that hold these values of one table."""
    blocks = blocks_of(profile)
    alone = set(map(span_of, profile.settings.values())) if profile.spec.one_setting_per_request else set()
    fixed, free = set(), []  # requests that must be sent as they are, and values that may share one
    for value in values:
        if block := next((block for block in blocks if block.covers(value)), None):
            fixed.add(block)
        elif value in alone:
            fixed.add(value)
        else:
            free.append(value)
    free = [value for value in free if not any(request.covers(value) for request in fixed)]
    return sorted([*fixed, *_pack(free, profile.spec.max_registers)])


def _pack(values: list[Span], limit: int) -> list[Span]:
    """Joins adjacent values into requests of at most `limit` registers, filling one after another.

    The planner's search for the cheapest requests would hold the bus up at every read.
    """
    requests: list[Span] = []
    for value in sorted(values, key=lambda value: (value.start, -value.size)):
        last = requests[-1] if requests else None
        if last and last.covers(value):
            continue
        if last and value.start <= last.end and value.end - last.start <= limit:
            requests[-1] = Span(last.table, last.start, value.end - last.start)
        else:
            requests.append(value)
    return requests


async def fetch_for_client(device: Device, span: Span) -> bytes:
    """Sends one read within the clients' share of the bus. Raises BusError.

    Do not cancel it while the device runs: a read on the wire may have cleared a counter.
    """
    module = device.module
    counters = [counter for counter in device.counters.all if counter.point.span.overlaps(span)]
    may_clear = not module.dialect.is_harmless(span) and any(c.cleared_by_read or not c.point.decode for c in counters)
    # While `busy` is held, the means to decode the cleared pulses cannot be forgotten.
    async with device.busy if may_clear else contextlib.nullcontext():
        if not device.online:
            raise NotSent(f"{device.name} is offline")
        if may_clear and any(c.point in device.poller.intervals and not c.point.decode for c in counters):
            raise NotSent("the counter's settings are not known yet, so its pulses would be lost")
        query, deadline = module.dialect.read(span), monotonic() + QUEUE_TIMEOUT
        try:
            data = await module.bus.call(device.station, query, Lane.CLIENT, deadline=deadline)
        except NoReply as error:
            if error.sent:
                module.on_missed(span)
            raise
        module.on_data(span, data)
        return data
