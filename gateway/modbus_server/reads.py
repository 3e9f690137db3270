"""Turns a client's read into requests that its module takes. No I/O."""

from gateway.bus.planner import Span
from gateway.devices.access.dialects import span_of
from gateway.modbus_server.frames import DeniedError
from gateway.profiles.profile import Profile
from gateway.protocol.pdu import ExceptionCode


def plan_read(profile: Profile, wanted: Span, unlisted_too: bool) -> list[Span]:
    """The requests that cover what a client wants. Raises DeniedError if some of it may not be read.

    Values are read whole: half of one would be torn, and could clear pulses that nobody saw.
    """
    blocks = [Span(block.table, block.start, block.count) for block in profile.spec.blocks]
    fields = [field for field in profile.fields.values() if span_of(field).overlaps(wanted)]
    values = {span_of(field) for field in fields if field.spec.readable}
    write_only = _registers({span_of(field) for field in fields if not field.spec.readable})
    for register in sorted(_registers({wanted}) - _registers(values)):
        single = Span(wanted.table, register, 1)
        is_listed = unlisted_too or register in profile.bridgeable[wanted.table]
        if not (is_listed and register not in write_only) and not any(block.covers(single) for block in blocks):
            raise DeniedError(ExceptionCode.ILLEGAL_ADDRESS, f"{profile.model} does not list {single} as readable")
        values.add(single)

    settings = {span_of(field) for field in fields if field.name in profile.settings}
    fixed, free = set(), []  # requests that must be sent as they are, and values that may share one
    for value in values:
        if block := next((block for block in blocks if block.covers(value)), None):
            fixed.add(block)
        elif profile.spec.one_setting_per_request and value in settings:
            fixed.add(value)
        else:
            free.append(value)
    free = [value for value in free if not any(request.covers(value) for request in fixed)]
    return sorted([*fixed, *_pack(free, profile.spec.max_registers)])


def _registers(spans: set[Span]) -> set[int]:
    return {register for span in spans for register in range(span.start, span.end)}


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
