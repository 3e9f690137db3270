"""Turns a client's write into commands, or refuses all of it. No I/O."""

import struct

from gateway.bus.planner import Span
from gateway.devices.access.destination import destination_of
from gateway.devices.command.request import WriteRequest
from gateway.devices.device import Device
from gateway.devices.points import LivePoint
from gateway.modbus_server.frames import Code, DeniedError, Write
from gateway.profiles.codecs import number_in
from gateway.profiles.fields import AnyField, Value
from gateway.profiles.values import PRESS, format_value, parse_value

_ALL_BITS = 0xFFFF


def plan_write(device: Device, write: Write) -> list[WriteRequest]:
    """In the order of their addresses. Raises DeniedError."""
    points = _points_at(device, write.span)
    claimed = [0] * write.span.size  # the bits of each word that an order stands for
    orders = []
    # Where points share bits the narrowest counts, because interlocks and timers are set on single outputs.
    for point in sorted(points, key=lambda point: (not point.is_switch, _mask(point.field).bit_count())):
        place = _place(point.field)
        indexes = range(place.start - write.span.start, place.end - write.span.start)
        words, mask = [write.words[index] for index in indexes], _mask(point.field)
        if any(claimed[index] & mask for index in indexes) or (point.is_button and not _presses(point, words[0])):
            continue
        try:
            orders.append(WriteRequest(point, PRESS if point.is_button else _decode(device, point, words)))
        except ValueError as error:
            # A control register may take 0 and 1 as a switch, and another value as a press.
            buttons = (p for p in points if p.is_button and (_place(p.field), _mask(p.field)) == (place, mask))
            if not (button := next((button for button in buttons if _presses(button, words[0])), None)):
                raise DeniedError(Code.ILLEGAL_VALUE, f"{point.name}: {error}") from None
            orders.append(WriteRequest(button, PRESS))
        for index in indexes:
            claimed[index] |= mask
    if any(not bits or word & ~bits for word, bits in zip(write.words, claimed, strict=True)):
        raise DeniedError(Code.ILLEGAL_VALUE, f"{write.span} is given a value that commands no point")
    switched_on = [order.point for order in orders if order.switches_on]
    if any(rival in switched_on for point in switched_on for rival in device.commands.guard.rivals(point)):
        raise DeniedError(Code.ILLEGAL_VALUE, "it would switch interlocked outputs on together")
    return sorted(orders, key=lambda order: (_place(order.point.field).start, order.point.field.bit or 0))


def _points_at(device: Device, span: Span) -> list[LivePoint]:
    profile = device.profile
    for name, setting in profile.settings.items():
        if _place(setting).overlaps(span):
            raise DeniedError(Code.ILLEGAL_ADDRESS, f"{name} is a setting")
    own = (point for name, point in device.points.items() if name in profile.points and point.takes_commands)
    points = [point for point in own if _place(point.field).overlaps(span)]
    # Buttons may share a register, and one that is disabled takes only its own value away.
    points = [point for point in points if point.config.enabled or not point.is_button]
    for point in points:
        if not point.config.enabled or point.name in device.commands.handlers:
            raise DeniedError(Code.ILLEGAL_ADDRESS, f"{point.name} takes no commands in this configuration")
        if not span.covers(_place(point.field)):
            raise DeniedError(Code.ILLEGAL_ADDRESS, f"{point.name} must be written whole")
    places = {_place(point.field) for point in points}
    if len({register for place in places for register in range(place.start, place.end)}) < span.size:
        raise DeniedError(Code.ILLEGAL_ADDRESS, f"{span} holds something that is not a writable point")
    return points


def _place(field: AnyField) -> Span:
    table, start, _ = destination_of(field)
    return Span(table, start, field.count // field.spec.merge)


def _mask(field: AnyField) -> int:
    return _ALL_BITS if destination_of(field).table.holds_bits else field.mask


def _presses(button: LivePoint, word: int) -> bool:
    field, press = button.field, button.field.spec.press
    if destination_of(field).table.holds_bits:
        return bool(word) == bool(press)
    if field.bit is not None and field.spec.width == 1:
        return bool(word & field.mask) == bool(press)
    return number_in(field, struct.pack(">H", word), "ABCD") == press


def _decode(device: Device, point: LivePoint, words: list[int]) -> Value:
    """In the module's terms, so a site's `scale` and `invert` do not apply. Raises ValueError."""
    field, spec = point.field, point.field.spec
    if point.is_switch and destination_of(field).table.holds_bits:
        return bool(words[0]) == bool(spec.on_values[0] if spec.on_values else 1)
    raw = struct.pack(f">{len(words)}H", *words).ljust(2 * field.count, b"\0")
    value = device.module.decoder(field)(raw).value
    if value is None or (point.is_switch and not spec.on_values and number_in(field, raw, "ABCD") > 1):
        raise ValueError("it cannot take this value")
    return parse_value(spec, format_value(value))
