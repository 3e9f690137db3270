"""Carries out one command: checks that the module is ready for it, writes it, and reads it back."""

import asyncio
import contextlib
import math
from collections.abc import Callable
from time import monotonic

from gateway.bus.errors import NoReply, NotSent, Refused
from gateway.bus.station import Lane
from gateway.devices.access.destination import overwrites
from gateway.devices.access.module import MAX_HOLD_UP
from gateway.devices.access.readback import SETTLING_TIME, Adjusted, NotTaken, Unconfirmed, write_verified
from gateway.devices.command.request import Outcome, WriteRequest
from gateway.devices.lifecycle import Transition
from gateway.devices.points import LivePoint
from gateway.devices.session import DeviceSession
from gateway.errors import Failure
from gateway.profiles.fields import Reading, Value
from gateway.profiles.profile import SAFE_MODE_POINT

TRUST_IDENTITY_FOR = 2.0  # after a longer silence, another module could have taken this one's place
FRESH_FOR = 2.0  # a point that is polled less often is read before a write, to see what the write changes
UNLOCK_DOUBT = "unlock_guards"


class Pending(Exception):
    """The module has accepted a command, and carries it out after a delay of its own."""

    def __init__(self, value: Value) -> None:
        self.value = value


class StillInSafeMode(Failure):
    """A resume was pressed, and the module has not left safe mode."""

    def __init__(self) -> None:
        super().__init__("the module is still in safe mode")


class Actuator:
    """Writes a device's commands to its module, and explains those that the module does not take."""

    def __init__(self, contact: DeviceSession) -> None:
        self._lock = contact.module.write_lock
        self._session = contact
        self._module = contact.module
        self._guard = contact.readings.points.get(SAFE_MODE_POINT)
        points = contact.readings.points.values()
        self._write_only = [point for point in points if not point.field.spec.readable and not point.is_button]
        contact.life.on_transition.subscribe(self._follow)

    async def write(self, order: WriteRequest, deadline: float, on_written: Callable[[], None]) -> Value:
        """Call `check_ready` first. Returns what the module then reports, or raises Pending.

        It notes the outcome in the request. Once it has called `on_written`, it does not write again.
        """
        point, value = order.point, order.value
        unlock = self._module.profile.spec.unlock_outputs
        try:
            async with self._lock.opened(Lane.COMMAND) if unlock else contextlib.nullcontext():
                await self._write(order, deadline, on_written)
        except Adjusted as adjusted:
            value = adjusted.reported
        except NotTaken as refusal:
            await self._check_guard(point, ask=True)
            if value and await self._is_delayed(point):
                if not refusal.acknowledged:
                    raise Failure("no reply, and the output has a delay, so it is unknown whether it took it") from None
                order.outcome = Outcome.PENDING
                raise Pending(point.to_user(value)) from None
            raise self._explained(point, refusal if point.is_button else NotTaken(refusal.field, point.value)) from None
        except Refused as refusal:
            if (explained := self._explained(point, refusal)) is not refusal:
                raise explained from refusal
            raise
        except Unconfirmed:
            self._forget_overwritten(point, itself=True)
            raise
        order.outcome = Outcome.CONFIRMED
        self._forget_overwritten(point, itself=False)
        if point.is_button:
            return value
        reading = point.reading if point.field.spec.readable else Reading(value)
        self._session.readings.show(point, reading, ignore_deadband=True)
        return point.to_user(value)

    def _forget_overwritten(self, point: LivePoint, itself: bool) -> None:
        overwritten = (other for other in self._write_only if overwrites(point.field, other.field))
        self._invalidate([other for other in overwritten if itself or other is not point])

    def _follow(self, move: Transition) -> None:
        if move.before.is_attended and not move.after.is_attended:
            self._module.forget_writes()
            self._invalidate(self._write_only)

    def _invalidate(self, points: list[LivePoint]) -> None:
        if known := [point for point in points if point.value is not None]:
            self._session.readings.invalidate(known)

    async def _will_not_show(self, point: LivePoint) -> bool:
        """Whether the profile can tell why the module does not show a command, so that waiting would be in vain."""
        field, module = point.field, self._module
        if field.spec.guarded and self._guard and await module.read_one(self._guard.field, Lane.COMMAND):
            return True
        deciding = [module.profile.settings[field.sibling(name)] for name in field.spec.obeys_when]
        return not module.profile.meets(field.spec.obeys_when, await module.read(deciding, Lane.COMMAND), field)

    async def _number_before(self, point: LivePoint) -> Value:
        spec = point.field.spec
        if point.is_switch or spec.enum or not spec.readable:
            return None
        if point.reading.value is None or self._session.poller.intervals.get(point, math.inf) > FRESH_FOR:
            with contextlib.suppress(Refused):
                await self._module.read_one(point.field, Lane.COMMAND)
        return point.reading.value

    async def _is_delayed(self, point: LivePoint) -> bool:
        field, profile = point.field, self._module.profile
        if not field.spec.delay_setting:
            return False
        delay, obeys_when = field.sibling(field.spec.delay_setting), field.spec.obeys_when
        names = [delay, *map(field.sibling, obeys_when)]
        present = await self._module.read([profile.settings[name] for name in names], Lane.COMMAND)
        return bool(present[delay]) and profile.meets(obeys_when, present, field)

    def _explained(self, point: LivePoint, failure: Failure) -> Failure:
        verdict = self._module.doubts.verdicts.get(UNLOCK_DOUBT)
        if point.is_switch and verdict and verdict.answer is None:
            return Failure(f"{failure}. It may obey only while unlocked: `rio-gateway doctor --exercise` finds out")
        return failure

    async def check_ready(self, point: LivePoint) -> None:
        session, profile = self._session, self._module.profile
        session.require_online()
        if monotonic() - session.readings.fresh_at > TRUST_IDENTITY_FOR:
            await session.verify_identity(Lane.COMMAND)
        counter = session.counters.changed_by(point)
        affected = counter.point if counter else point
        await session.confirm_decoding([affected.field], Lane.COMMAND)
        session.require_online()
        if affected.field.spec.readable:
            await session.make_readable([affected])
        elif not self._module.knows_order_of(affected.field):
            await session.learn([affected])
        rules = profile.spec.safe_mode
        await self._check_guard(point, ask=bool(rules and profile.meets(rules.latches_when, self._module.context)))

    async def _check_guard(self, point: LivePoint, ask: bool) -> None:
        if not (point.field.spec.guarded and self._guard):
            return
        if (ask or self._guard.reading.value) and await self._module.read_one(self._guard.field, Lane.COMMAND):
            raise Failure("the module is latched in safe mode; press resume first")

    async def _write(self, order: WriteRequest, deadline: float, on_written: Callable[[], None]) -> None:
        session, point, value = self._session, order.point, order.value
        if counter := session.counters.changed_by(point):
            async with session.polls_paused(counter.cleared_by_read):  # a poll would clear the preset
                await counter.restart(point, value, deadline)
        elif point.is_button:
            try:
                await self._press(point, value, deadline, on_written)
            except (Refused, StillInSafeMode):
                if not (self._resumes(point) and self._module.profile.spec.unlock) or monotonic() >= deadline:
                    raise
                async with self._lock.opened(Lane.COMMAND):  # the register may count as a setting
                    await self._press(point, value, deadline, on_written)
        else:
            for counter in session.counters.all:
                if counter.running is point and not value:
                    counter.cancel_start()
            await session.overrides.note(point.name)
            once = point.is_switch  # a second write to an output could start a second train of pulses
            before = await self._number_before(point)

            async def is_final() -> bool:
                return await self._will_not_show(point) or (bool(value) and await self._is_delayed(point))

            order.outcome = Outcome.UNKNOWN
            try:
                await write_verified(
                    self._module,
                    point.field,
                    value,
                    Lane.COMMAND,
                    deadline=deadline,
                    once=once,
                    on_written=on_written,
                    before=before,
                    is_urgent=point.is_switch and not order.switches_on,
                    is_final=is_final,
                )
            except (Refused, NotSent, NoReply):  # once the write may have landed, a failure is of another kind
                order.outcome = Outcome.NOT_WRITTEN
                raise

    def _resumes(self, button: LivePoint) -> bool:
        return bool(self._guard and self._guard.span == button.span)

    async def _press(self, button: LivePoint, value: Value, deadline: float, on_written: Callable[[], None]) -> None:
        """Only a button that writes the safe-mode register, a resume, has something to read back."""
        guard = self._guard if self._resumes(button) else None
        in_progress = False
        try:
            in_progress = await self._module.write(button.field, value, Lane.COMMAND, deadline=deadline, once=True)
        except NoReply as error:
            if not error.sent:
                raise
            if not guard:
                raise Unconfirmed(error) from error
        written_at = monotonic()
        while guard and await self._module.read_one(guard.field, Lane.COMMAND):
            if not in_progress or monotonic() >= deadline:
                raise StillInSafeMode
            if monotonic() - written_at > MAX_HOLD_UP:
                on_written()
            await asyncio.sleep(SETTLING_TIME)
