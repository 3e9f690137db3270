"""The I/O of a device's commands: checks that the module is ready, sends one write, and reads writes back."""

import asyncio
import contextlib
import math
from time import monotonic

from gateway.bus.errors import NoReply, NotSent, Refused
from gateway.bus.station import WITHDRAWN, Lane, Ticket
from gateway.devices.access.destination import overwrites
from gateway.devices.access.readback import SETTLING_TIME, ReadBack, Unconfirmed
from gateway.devices.command.command import Sent
from gateway.devices.command.confirmer import Confirmer
from gateway.devices.command.request import SUPERSEDED, Result, WriteRequest
from gateway.devices.lifecycle import State, Transition
from gateway.devices.points import LivePoint
from gateway.devices.session import DeviceSession
from gateway.devices.signals import Signal
from gateway.errors import Failure
from gateway.profiles.fields import Reading, Value
from gateway.profiles.profile import SAFE_MODE_POINT
from gateway.protocol.query import Fault

TRUST_IDENTITY_FOR = 2.0  # after a longer silence, another module could have taken this one's place
FRESH_FOR = 2.0  # a point that is polled less often is read before a write, to see what the write changes


class StillInSafeMode(Failure):
    """A resume was pressed, and the module has not left safe mode."""

    def __init__(self) -> None:
        super().__init__("the module is still in safe mode")


class Actuator:
    """Sends a device's writes, one sending at a time. What goes when is for the command queue to say."""

    def __init__(self, contact: DeviceSession) -> None:
        self.on_writing: Signal[LivePoint] = Signal()  # a command is about to give this point a new value
        self.confirmer = Confirmer(contact)
        self._session = contact
        self._module = contact.module
        self._safe_mode = contact.readings.points.get(SAFE_MODE_POINT)
        points = contact.readings.points.values()
        self._write_only = [point for point in points if not point.field.spec.readable and not point.is_button]
        self._changing_bits = asyncio.Lock()  # a stop must not come between another write's read and its write
        self._identified_at = -math.inf
        self._safe_mode_read_at = -math.inf
        contact.life.on_transition.subscribe(self._follow)

    async def send(self, write: WriteRequest, ticket: Ticket, deadline: float, is_stop: bool) -> Sent | Result:
        """Sends a write. A Result means that it has failed, and has switched nothing."""
        try:
            if is_stop:  # it waits for no change of settings, and an OFF is right whatever they are
                await self._check_identity(Lane.STOP)
                return await self._send_unlocked(write, ticket, deadline, Lane.STOP)
            async with self._session.busy:
                if ticket.is_withdrawn:
                    raise NotSent(WITHDRAWN)
                await self.check_ready(write.point, ticket.asked_at)
                if write.is_repeat and not await self._is_still_wanted(write):
                    return Result(error=SUPERSEDED)
                return await self._send_unlocked(write, ticket, deadline, Lane.COMMAND)
        except Refused as refusal:
            return Result.of_failure(self.confirmer.with_advice(write.point, refusal))
        except Failure as failure:
            return Result.of_failure(failure)

    async def check_ready(self, point: LivePoint, asked_at: float = math.inf) -> None:
        """Raises Failure unless the module is the right one, is decoded rightly, and is not latched in safe mode."""
        session, profile = self._session, self._module.profile
        session.require_online()
        await self._check_identity(Lane.COMMAND)
        counter = session.counters.changed_by(point)
        affected = counter.point if counter else point
        await session.confirm_decoding([affected.field], Lane.COMMAND)
        session.require_online()
        if affected.field.spec.readable:
            await session.make_readable([affected])
        elif not self._module.knows_order_of(affected.field):
            await session.learn([affected])
        if point.field.spec.guarded and self._safe_mode:
            rules = profile.spec.safe_mode
            may_latch = rules and profile.meets(rules.latches_when, self._module.context)
            # One read serves all the commands that were waiting by then.
            if self._safe_mode.reading.value or (may_latch and self._safe_mode_read_at < asked_at):
                began = monotonic()
                await self.confirmer.require_unlatched(point)
                self._safe_mode_read_at = began

    async def _check_identity(self, lane: Lane) -> None:
        if monotonic() - max(self._session.readings.fresh_at, self._identified_at) > TRUST_IDENTITY_FOR:
            await self._session.verify_identity(lane)
            self._identified_at = monotonic()

    async def _is_still_wanted(self, repeat: WriteRequest) -> bool:
        assert repeat.is_wanted
        if repeat.is_wanted() and repeat.point.is_switch and repeat.point.field.spec.readable:
            await self._module.read_one(repeat.point.field, Lane.COMMAND)  # the last poll may be out of date
        return repeat.is_wanted()

    async def _send_unlocked(self, write: WriteRequest, ticket: Ticket, deadline: float, lane: Lane) -> Sent:
        point, module = write.point, self._module
        if not write.is_repeat:
            self.on_writing(point)
        async with module.write_lock.opened(lane) if module.profile.spec.unlock_outputs else contextlib.nullcontext():
            if counter := self._session.counters.changed_by(point):
                ticket.use()
                async with self._session.polls_paused(counter.cleared_by_read):  # a poll would clear the preset
                    await counter.restart(point, write.value, deadline)
                return self._done(write)
            if point.is_button:
                await self._press(write, ticket, deadline)
                return self._done(write)
            return await self._send_value(write, ticket, deadline, lane)

    async def _send_value(self, write: WriteRequest, ticket: Ticket, deadline: float, lane: Lane) -> Sent:
        session, point, field = self._session, write.point, write.point.field
        for counter in session.counters.all:
            if counter.running is point and not write.value:
                counter.cancel_start()
        if lane is Lane.STOP:  # it does not wait for the disk
            session.overrides.overrule(point.name)
        else:
            await session.overrides.note(point.name)
        before = await self._number_before(point)
        # The queue decides whether a switch is sent again, once a read has shown what became of it.
        once = write.switches_on or (point.is_switch and field.spec.readable)
        in_progress, silence = False, None
        try:
            async with self._changing_bits if field.bit is not None else contextlib.nullcontext():
                in_progress = await self._module.write(
                    field, write.value, lane, deadline=deadline, once=once, ticket=ticket
                )
            self._identified_at = monotonic()
        except NoReply as error:
            if not (error.sent and ticket.is_used):  # it may be a read before the write that has failed
                raise
            silence = error
        if not field.spec.readable:
            return self._unconfirmed(write, silence) if silence else self._done(write)
        self._forget_overwritten(write)
        read_back = ReadBack(field, write.value, before, not silence, in_progress, deadline, monotonic())
        return Sent(not silence, read_back, was_heard=not silence or silence.fault is not Fault.TIMEOUT)

    async def _number_before(self, point: LivePoint) -> Value:
        """What a number holds before it is written, so that a rounded or clamped outcome can be told from none."""
        spec = point.field.spec
        if point.is_switch or spec.enum or not spec.readable:
            return None
        if point.reading.value is None or self._session.poller.intervals.get(point, math.inf) > FRESH_FOR:
            with contextlib.suppress(Refused):
                await self._module.read_one(point.field, Lane.COMMAND)
        is_changing = self._module.pending_writes.has(point.name, monotonic())  # by an earlier write
        return None if is_changing else point.reading.value

    async def _press(self, write: WriteRequest, ticket: Ticket, deadline: float) -> None:
        try:
            await self._press_once(write, ticket, deadline)
        except (Refused, StillInSafeMode):
            if not (self._resumes(write.point) and self._module.profile.spec.unlock) or monotonic() >= deadline:
                raise
            async with self._module.write_lock.opened(Lane.COMMAND):  # the register may count as a setting
                await self._press_once(write, ticket, deadline)

    async def _press_once(self, write: WriteRequest, ticket: Ticket, deadline: float) -> None:
        """Only a button that writes the safe-mode register, a resume, has something to read back."""
        module, button = self._module, write.point
        safe_mode = self._safe_mode if self._resumes(button) else None
        in_progress = False
        try:
            in_progress = await module.write(
                button.field, write.value, Lane.COMMAND, deadline=deadline, once=True, ticket=ticket
            )
        except NoReply as error:
            if not error.sent:
                raise
            if not safe_mode:
                self._forget_overwritten(write)
                raise Unconfirmed(error) from error
        while safe_mode and await module.read_one(safe_mode.field, Lane.COMMAND):
            if not in_progress or monotonic() >= deadline:
                raise StillInSafeMode
            await asyncio.sleep(SETTLING_TIME)

    def _resumes(self, button: LivePoint) -> bool:
        return bool(self._safe_mode and self._safe_mode.span == button.span)

    def _done(self, write: WriteRequest) -> Sent:
        """Ends a write that needs no read-back."""
        point = write.point
        self._forget_overwritten(write)
        if point.is_button:
            return Sent(True, result=Result(write.value))
        reading = point.reading if point.field.spec.readable or point.field.spec.is_raw else Reading(write.value)
        self._session.readings.show(point, reading, ignore_deadband=True)
        return Sent(True, result=Result(point.to_user(write.value)))

    def _unconfirmed(self, write: WriteRequest, silence: NoReply) -> Sent:
        """Ends a write that was not acknowledged and cannot be read back."""
        self._forget_overwritten(write)
        self._invalidate([write.point])
        return Sent(False, result=Result.of_failure(Unconfirmed(silence)))

    def _forget_overwritten(self, write: WriteRequest) -> None:
        others = (point for point in self._write_only if point is not write.point)
        self._invalidate([point for point in others if overwrites(write.point.field, point.field, write.value)])

    def _invalidate(self, points: list[LivePoint]) -> None:
        if known := [point for point in points if point.value is not None]:
            self._session.readings.invalidate(known)

    def _follow(self, transition: Transition) -> None:
        if transition.after is State.SETTING_UP:
            self._identified_at = monotonic()
        if transition.before.is_attended and not transition.after.is_attended:
            self._module.forget_writes()
            self._invalidate(self._write_only)
