"""Turns a client's write into commands, or refuses all of it. No I/O."""

import struct

from gateway.bus.planner import Span
from gateway.devices.access.destination import destination_of
from gateway.devices.command.request import WriteRequest
from gateway.devices.device import Device
from gateway.devices.points import LivePoint
from gateway.modbus_server.frames import DeniedError, Write
from gateway.profiles.codecs import number_in
from gateway.profiles.fields import AnyField, Value
from gateway.profiles.values import PRESS, format_value, parse_value
from gateway.protocol.pdu import ExceptionCode

_ALL_BITS = 0xFFFF


def plan_write(device: Device, write: Write) -> list[WriteRequest]:
    """The write requests that a client's write stands for, in the order of their addresses. Raises DeniedError."""
    points = _points_at(device, write.span)
    claimed = [0] * write.span.size  # the bits of each word that a request stands for
    requests = []
    # Where points share bits the narrowest counts, because interlocks and timers are set on single outputs.
    for point in sorted(points, key=lambda point: (not point.is_switch, _mask(point.field).bit_count())):
        place = _place(point.field)
        indexes = range(place.start - write.span.start, place.end - write.span.start)
        words, mask = [write.words[index] for index in indexes], _mask(point.field)
        if any(claimed[index] & mask for index in indexes) or (point.is_button and not _presses(point, words[0])):
            continue
        requests.append(_request_for(device, point, words, points))
        for index in indexes:
            claimed[index] |= mask
    if any(not bits or word & ~bits for word, bits in zip(write.words, claimed, strict=True)):
        raise DeniedError(ExceptionCode.ILLEGAL_VALUE, f"{write.span} is given a value that commands no point")
    switched_on = [request.point for request in requests if request.switches_on]
    if any(peer in switched_on for point in switched_on for peer in device.commands.outputs.peers(point)):
        raise DeniedError(ExceptionCode.ILLEGAL_VALUE, "it would switch interlocked outputs on together")
    return sorted(requests, key=lambda request: (_place(request.point.field).start, request.point.field.bit or 0))


def _request_for(device: Device, point: LivePoint, words: list[int], points: list[LivePoint]) -> WriteRequest:
    """The request that `words` stand for at this point, or else at a button among `points` that shares its bits."""
    try:
        return WriteRequest(point, PRESS if point.is_button else _decode(device, point, words))
    except ValueError as error:
        # A control register may take 0 and 1 as a switch, and another value as a press.
        bits = (_place(point.field), _mask(point.field))
        for other in points:
            if other.is_button and (_place(other.field), _mask(other.field)) == bits and _presses(other, words[0]):
                return WriteRequest(other, PRESS)
        raise DeniedError(ExceptionCode.ILLEGAL_VALUE, f"{point.name}: {error}") from None


def _points_at(device: Device, span: Span) -> list[LivePoint]:
    """The points that take commands in this span. Raises DeniedError unless they fill it, each one whole."""
    profile = device.profile
    for name, setting in profile.settings.items():
        if _place(setting).overlaps(span):
            raise DeniedError(ExceptionCode.ILLEGAL_ADDRESS, f"{name} is a setting")
    own = (point for name, point in device.points.items() if name in profile.points and point.takes_commands)
    points = [point for point in own if _place(point.field).overlaps(span)]
    # Buttons may share a register, and one that is disabled takes only its own value away.
    points = [point for point in points if point.config.enabled or not point.is_button]
    for point in points:
        if not point.config.enabled or point.name in device.commands.handlers:
            raise DeniedError(ExceptionCode.ILLEGAL_ADDRESS, f"{point.name} takes no commands in this configuration")
        if not span.covers(_place(point.field)):
            raise DeniedError(ExceptionCode.ILLEGAL_ADDRESS, f"{point.name} must be written whole")
    places = {_place(point.field) for point in points}
    if len({register for place in places for register in range(place.start, place.end)}) < span.size:
        raise DeniedError(ExceptionCode.ILLEGAL_ADDRESS, f"{span} holds something that is not a writable point")
    return points


def _place(field: AnyField) -> Span:
    """The registers or coils to which the field is written."""
    table, start, _ = destination_of(field)
    return Span(table, start, field.count // field.spec.merge)


def _mask(field: AnyField) -> int:
    """The bits of each written word that belong to the field."""
    return _ALL_BITS if destination_of(field).table.holds_bits else field.mask


def _presses(button: LivePoint, word: int) -> bool:
    """Whether writing this word presses the button."""
    field, press = button.field, button.field.spec.press
    if destination_of(field).table.holds_bits:
        return bool(word) == bool(press)
    if field.bit is not None and field.spec.width == 1:
        return bool(word & field.mask) == bool(press)
    return number_in(field, struct.pack(">H", word), "ABCD") == press


def _decode(device: Device, point: LivePoint, words: list[int]) -> Value:
    """The value that the words stand for, before a site's `scale` and `invert`. Raises ValueError."""
    field, spec = point.field, point.field.spec
    if point.is_switch and destination_of(field).table.holds_bits:
        return bool(words[0]) == bool(spec.on_values[0] if spec.on_values else 1)
    raw = struct.pack(f">{len(words)}H", *words).ljust(2 * field.count, b"\0")
    value = device.module.decoder(field)(raw).value
    if value is None or (point.is_switch and not spec.on_values and number_in(field, raw, "ABCD") > 1):
        raise ValueError("it cannot take this value")
    return parse_value(spec, format_value(value))
