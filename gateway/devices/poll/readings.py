"""Turns whatever was read from a module into its points' values.

A value with a status register is shown only if the status was good both before and after the value was read,
or in the same reply. Otherwise a number could slip through just as its sensor failed or recovered.
Likewise, a value is multiplied only by a power of ten from the same reply, or one that was equal before and after it.
"""

import dataclasses
import math
from collections.abc import Callable, Iterable
from time import monotonic, time
from typing import NamedTuple

from gateway.bus.planner import Span
from gateway.config.schema import PointConfig
from gateway.config.site import DeviceSetup
from gateway.devices.access.module import Module
from gateway.devices.detect.decode_settings import can_decode
from gateway.devices.detect.witnesses import witnessing_decoder
from gateway.devices.points import LivePoint
from gateway.devices.signals import Signal
from gateway.profiles.codecs import Decoder, exact, plain, within_range
from gateway.profiles.field_spec import BYTE_ORDERS
from gateway.profiles.fields import BAD_STATUS, GOOD_STATUSES, INVALID, TOTAL_SUFFIX, UNREAD, Reading
from gateway.profiles.profile import BYTE_ORDER

MIN_SANE, MAX_SANE = 1e-6, 1e12
MAX_EXPONENT = 20
_DEFAULTS = PointConfig()


class Member(NamedTuple):
    """A point that a request covers, and where its bytes lie in the reply."""

    point: LivePoint
    place: slice
    subscribers: list[Callable[[Reading], None]]  # those of the point's `on_read`


def live_points(setup: DeviceSetup) -> dict[str, LivePoint]:
    """All of a device's points, by name. Disabled ones can still be read by name, or be needed by another."""
    points = {}
    for name, field in setup.profile.points_over(setup.config.protocol).items():
        for point_name in (name, name + TOTAL_SUFFIX) if field.spec.counter else (name,):
            points[point_name] = LivePoint(point_name, field, setup.config.points.get(point_name, _DEFAULTS))
    return points


def with_companions(point: LivePoint, points: dict[str, LivePoint]) -> list[LivePoint]:
    """A point, and the statuses and exponents that must be read with it."""
    found = [point]
    for each in found:
        templates = filter(None, (each.field.spec.status, each.field.spec.exponent))
        found.extend(other for name in templates if (other := points[each.field.sibling(name)]) not in found)
    return found


def _times_ten_to(power: Reading, reading: Reading) -> Reading:
    number, exponent = reading.value, power.value
    if not isinstance(number, int | float):
        return reading
    if not isinstance(exponent, int | float) or abs(exponent) > MAX_EXPONENT or exponent != int(exponent):
        return INVALID
    product = exact(number).scaleb(int(exponent))
    return INVALID if math.isinf(product) else Reading(plain(product))


class Readings:
    """A device's points, and the rules by which replies become their values."""

    def __init__(self, module: Module, on_change: Callable[[LivePoint], None], on_switched: Callable[[], None]) -> None:
        self.points = live_points(module.setup)
        self.read_at = 0.0  # by the wall clock, for telemetry alone
        self.fresh_at = 0.0  # the same instant, by the monotonic clock
        self.is_supervised = False  # whether a supervisor releases what is held back for the byte order
        # Readings that are held back:
        self.held: dict[LivePoint, Reading] = {}  # until its status has been read again
        self.unverified: dict[LivePoint, Reading] = {}  # until the byte order has been read again
        self.withheld: set[LivePoint] = set()  # shown as invalid, because the module lacks a setting behind them
        self.on_implausible: Signal[[]] = Signal()  # a value has been put into `unverified`
        self.status_of = {
            point: self.points[point.field.sibling(point.field.spec.status)]
            for point in self.points.values()
            if point.field.spec.status
        }
        self._vouched_by: dict[LivePoint, list[LivePoint]] = {}
        for point, status in self.status_of.items():
            self._vouched_by.setdefault(status, []).append(point)
        self.exponent_of = {
            point: self.points[point.field.sibling(point.field.spec.exponent)]
            for point in self.points.values()
            if point.field.spec.exponent
        }
        self.companions = {*self.status_of.values(), *self.exponent_of.values()}
        self.unscaled: dict[LivePoint, tuple[Reading, Span]] = {}  # until its exponent has been read again
        self._unsteady: set[LivePoint] = set()  # its exponent changed around its last read
        self._scaled_by: dict[LivePoint, list[LivePoint]] = {}
        for point, exponent in self.exponent_of.items():
            self._scaled_by.setdefault(exponent, []).append(point)
        self._paired = {*self.companions, *self.status_of, *self.exponent_of}  # all other points are shown at once
        self._order_can_change = bool(module.profile.spec.byte_order_setting) and BYTE_ORDER not in module.setup.assumed
        self._module = module
        self._on_change = on_change
        self._on_switched = on_switched
        self._switched = False
        readable = (p for p in self.points.values() if p.field.spec.readable and not p.is_total and not p.is_button)
        self._readable = sorted(readable, key=lambda p: (p not in self._vouched_by, p not in self._scaled_by))

    def forget_decoding(self) -> None:
        """Forgets every decoder and reading, because the module's settings are about to be read afresh."""
        self.held.clear()
        self.unscaled.clear()
        self.unverified.clear()
        for point in self._readable:
            point.decode, point.raw, point.reading = None, None, UNREAD

    def prepare(self) -> list[LivePoint]:
        """Gives a decoder to each point whose settings are known by now, and returns those points."""
        ready = [point for point in self._readable if not point.decode and can_decode(self._module, point.field)]
        for point in ready:
            point.decode = self._decoder(point)
        return ready

    def _decoder(self, point: LivePoint) -> Decoder:
        module = self._module
        field = dataclasses.replace(point.field, spec=module.profile.points[point.name].spec)
        on_a_guess = module.doubts.is_open(BYTE_ORDER) and BYTE_ORDER in module.profile.doubts_behind(field)
        decode = witnessing_decoder(module, field) if on_a_guess else module.decoder(field)
        return within_range(field.spec, decode) if field.spec.check_range else decode

    def members(self, span: Span) -> list[Member]:
        return [
            Member(point, self._module.slice_of(point.span, span), point.on_read.subscribers)
            for point in self._readable
            if span.covers(point.span)
        ]

    def absorb(self, span: Span, data: bytes, members: list[Member] | None = None) -> None:
        """Takes in one reply. A poll passes the `members` that it has worked out beforehand."""
        may_hold = members is not None or self.is_supervised  # a single visit has only just read the byte order
        members = self.members(span) if members is None else members
        if not members:
            return
        self.read_at, self.fresh_at = time(), monotonic()
        order_can_change = may_hold and self._order_can_change
        for point, place, subscribers in members:
            if not point.decode:
                continue
            if (raw := data[place]) != point.raw or (not may_hold and point in self.unverified):
                point.raw = raw
                reading = point.decode(raw)
                if reading is INVALID and self._module.doubts.is_open(BYTE_ORDER):
                    point.raw = None  # the same bytes will make sense once another value has settled the order
                if order_can_change and self._hints_at_another_order(point, raw, reading):
                    self.unverified[point] = reading
                    self.on_implausible()
                elif self.unverified or point in self._paired:
                    self.unverified.pop(point, None)
                    self._take(point, reading, span)
                else:
                    self.show(point, reading)
            if not self.unverified or point not in self.unverified:
                for subscriber in subscribers:
                    subscriber(point.reading)
            elif point.field.start in self._module.profile.fragile[point.field.table]:  # it cannot be read again
                for subscriber in subscribers:
                    subscriber(self.unverified[point])
        if self.unscaled or self.held:
            self._show_what_waited_for(span)
        self._report_switching()

    def _show_what_waited_for(self, span: Span) -> None:
        """Shows the readings that were held back until an exponent or a status in this span had been read again."""
        for point in [point for point in self.unscaled if span.covers(self.exponent_of[point].span)]:
            self._scale(point)
        for point in [point for point in self.held if span.covers(self.status_of[point].span)]:
            self.show(point, self.held.pop(point))

    def believe(self, doubted: dict[LivePoint, Reading]) -> None:
        """Shows readings that were held back, because the byte order was found unchanged after they had been read."""
        for point, reading in doubted.items():
            if point in self.unverified:
                if self.unverified[point] is reading:
                    del self.unverified[point]
                self._take(point, reading, point.span)

    def awaited(self) -> list[Span]:
        """What must be read before a value can show: its status again, or itself now that its status is good."""
        recovered = (
            point.span
            for point, status in self.status_of.items()
            if point.raw is None and point.decode and point.config.enabled and status.reading.value in GOOD_STATUSES
        )
        rescaled = (
            point.span
            for point in self.exponent_of
            if point.raw is None and point.decode and point.config.enabled and point not in self.status_of
        )
        hopeless = self._not_worth_hastening() if self.exponent_of else ()
        return [
            *(span for span in (*recovered, *rescaled) if span not in hopeless),
            *(self.status_of[point].span for point in self.held),
            *(self.exponent_of[point].span for point in self.unscaled),
        ]

    def _not_worth_hastening(self) -> list[Span]:
        return [
            point.span
            for point, exponent in self.exponent_of.items()
            if exponent.reading.value is None or point.reading is INVALID
        ]

    def invalidate(self, points: Iterable[LivePoint]) -> None:
        """Makes these points unknown, and those that depend on them."""
        for point in points:
            self._withdraw(point, UNREAD)
        self._report_switching()

    def withhold(self, points: set[LivePoint]) -> None:
        """Shows these points as invalid from here on, and any that were withheld before as they are next read."""
        changing, self.withheld = self.withheld ^ points, points
        self.invalidate(changing)

    def show(self, point: LivePoint, reading: Reading, ignore_deadband: bool = False) -> None:
        """Gives a point a reading, and publishes it if the change is worth that."""
        if point in self.withheld and reading.value is not None:
            reading = INVALID
        if point.update(reading, ignore_deadband) and point.config.enabled:
            if point.is_switch:
                self._switched = True
            self._on_change(point)

    def _hints_at_another_order(self, point: LivePoint, raw: bytes, reading: Reading) -> bool:
        """Whether the number is absurd, or has leapt where the same bytes in another order would not have."""
        module, number, last = self._module, reading.value, point.reading.value
        if not point.field.is_wide:
            return False
        if not isinstance(number, int | float):
            return module.decoder(point.field)(raw) is not INVALID  # a number, but outside its range
        if number and not MIN_SANE < abs(number) < MAX_SANE:
            return True
        if not isinstance(last, int | float) or not last or abs(number - last) < abs(last) / 2:
            return False
        others = (module.dialect.decoder(point.field, order)(raw).value for order in BYTE_ORDERS)
        return any(isinstance(other, int | float) and abs(other - last) < abs(last) / 2 for other in others)

    def _take(self, point: LivePoint, reading: Reading, span: Span) -> None:
        for dependant in self._scaled_by.get(point, ()):
            self._forget_pairing(dependant)
        exponent, status = self.exponent_of.get(point), self.status_of.get(point)
        self.unscaled.pop(point, None)
        if not exponent or reading.value is None or (status and status.reading.value not in GOOD_STATUSES):
            self._check_status(point, reading, span)
        elif exponent.reading is UNREAD or exponent in self.held or exponent in self.unverified:
            point.raw = None
        else:
            self.unscaled[point] = (reading, span)

    def _forget_pairing(self, point: LivePoint) -> None:
        """Drops the reading of a point whose exponent has changed: even the same bytes mean another value."""
        point.raw = None
        self.unverified.pop(point, None)
        if self.unscaled.pop(point, None):
            if point in self._unsteady:
                self._withdraw(point, INVALID)
            self._unsteady.add(point)

    def _scale(self, point: LivePoint) -> None:
        exponent = self.exponent_of[point]
        if exponent in self.unverified:
            self._forget_pairing(point)
        elif point in self.unscaled:
            reading, span = self.unscaled.pop(point)
            self._unsteady.discard(point)
            self._check_status(point, _times_ten_to(exponent.reading, reading), span)

    def _check_status(self, point: LivePoint, reading: Reading, span: Span) -> None:
        status = self.status_of.get(point)
        if not status:
            self.show(point, reading)
            if point in self._vouched_by and reading.value not in GOOD_STATUSES:
                for dependant in self._vouched_by[point]:
                    self._withdraw(dependant, BAD_STATUS)
        elif status.reading is UNREAD:
            point.raw = None
        elif status.reading.value not in GOOD_STATUSES:
            self._withdraw(point, BAD_STATUS)
        elif reading.value is None or span.covers(status.span):
            self.held.pop(point, None)
            self.show(point, reading)
        else:
            self.held[point] = reading

    def _withdraw(self, point: LivePoint, reading: Reading) -> None:
        point.raw = None
        self.held.pop(point, None)
        self.unverified.pop(point, None)
        self.unscaled.pop(point, None)
        self.show(point, reading)
        for dependant in (*self._vouched_by.get(point, ()), *self._scaled_by.get(point, ())):
            self._withdraw(dependant, reading)

    def _report_switching(self) -> None:
        if self._switched:
            self._switched = False
            self._on_switched()
