"""Reads a device's writes back, several with one request, and explains those that the module does not take."""

from time import monotonic

from gateway.bus.station import Lane, Ticket
from gateway.devices.access.dialects import span_of
from gateway.devices.access.readback import MAX_LAG, Adjusted, NotTaken, ReadBack, StillInProgress, Unconfirmed
from gateway.devices.command.command import Lost, NotShown, ReadAction, Sent, Verdict
from gateway.devices.command.request import Result, WriteRequest
from gateway.devices.points import LivePoint
from gateway.devices.session import DeviceSession
from gateway.errors import Failure
from gateway.profiles.fields import Value
from gateway.profiles.profile import SAFE_MODE_POINT

UNLOCK_DOUBT = "unlock_guards"
PAUSE_AFTER_FAILED_READ = 0.25
LATCHED = "the module is latched in safe mode; press resume first"


class Confirmer:
    """Makes the reads that the command queue asks of one device, and gives a verdict on each write."""

    def __init__(self, session: DeviceSession) -> None:
        self._session = session
        self._module = session.module
        self._safe_mode = session.readings.points.get(SAFE_MODE_POINT)
        self._lag = 0.0  # the longest that a write has taken to show; one read proves nothing on such a module

    async def read(self, read: ReadAction) -> tuple[dict[Ticket, Verdict], dict[LivePoint, bool | None]]:
        """The verdicts, and whether each output that was read is on."""
        points = list(dict.fromkeys([*(write.point for write, _ in read.to_confirm.values()), *read.to_check]))
        found = await self._read_each(points, Lane.STOP if read.is_for_stop else Lane.COMMAND)
        took = monotonic() - read.began_at
        verdicts: dict[Ticket, Verdict] = {}
        for ticket, (write, sent) in read.to_confirm.items():
            assert sent.read_back
            reported = found[write.point]
            try:
                if isinstance(reported, Failure):
                    raise reported
                verdicts[ticket] = await self._judge(write, sent, sent.read_back, reported, took)
            except Failure as failure:
                verdicts[ticket] = self._judge_unread(write, sent.read_back, failure)
            sent.read_back.is_tried = True
        states = {
            point: None if value is None or isinstance(value, Failure) else bool(point.to_user(value))
            for point, value in found.items()
            if point.is_switch
        }
        return verdicts, states

    async def require_unlatched(self, point: LivePoint) -> None:
        """Raises Failure if safe mode, as the module reports it now, keeps this point from obeying."""
        if await self._is_latched(point):
            raise Failure(LATCHED)

    def with_advice(self, point: LivePoint, failure: Failure) -> Failure:
        """A refusal, with what the manual's doubts have to say about it."""
        verdict = self._module.doubts.verdicts.get(UNLOCK_DOUBT)
        if not (point.is_switch and verdict and verdict.answer is None):
            return failure
        advised = Failure(f"{failure}. It may obey only while unlocked: `rio-gateway doctor --exercise` finds out")
        advised.__cause__ = failure
        return advised

    async def _read_each(self, points: list[LivePoint], lane: Lane) -> dict[LivePoint, Value | Failure]:
        """A request that fails costs only the points that it covers."""
        found: dict[LivePoint, Value | Failure] = {}
        for request in self._module.requests_for([point.field for point in points]):
            covered = [point for point in points if point not in found and request.covers(span_of(point.field))]
            try:
                values = await self._module.read([point.field for point in covered], lane)
                found |= {point: values[point.field.name] for point in covered}
            except Failure as failure:
                found |= dict.fromkeys(covered, failure)
        return found

    async def _judge(
        self, write: WriteRequest, sent: Sent, read_back: ReadBack, reported: Value, took: float
    ) -> Verdict:
        point = write.point
        try:
            if (pause := read_back.judge(reported, took, monotonic())) is None:
                return self._judge_match(write, read_back)
            if not sent.acknowledged and not read_back.is_tried and await self._may_repeat(write, sent):
                if not self._lag:
                    self._module.pending_writes.forget(point.name)
                failure = NotTaken(point.field, point.to_user(reported), acknowledged=False)
                return Lost(Result.of_failure(failure), is_certain=reported is not None and not self._lag)
            if read_back.is_overdue and await self._will_not_show(write):
                raise NotTaken(point.field, reported, sent.acknowledged)
            return NotShown(monotonic() + pause)
        except StillInProgress as failure:
            return Result.of_failure(failure)
        except Adjusted as adjusted:
            self._module.pending_writes.forget(point.name)
            return self._shown(point, adjusted.reported)
        except NotTaken as refusal:
            self._module.pending_writes.forget(point.name)
            return await self._explain(write, refusal)

    def _judge_match(self, write: WriteRequest, read_back: ReadBack) -> Verdict:
        """The verdict when the read matches. It may be the old state, if the write before has yet to show."""
        point, now = write.point, monotonic()
        if point.is_switch and self._module.pending_writes.has(point.name, now):
            if write.switches_off and not read_back.acknowledged:
                return Lost(Result(error="no reply came to the write, and it may yet come on"), is_certain=False)
            if now < read_back.written_at + self._lag:
                return NotShown(read_back.written_at + self._lag)
        elif read_back.acknowledged and read_back.has_lagged:
            self._lag = min(max(self._lag, now - read_back.written_at), MAX_LAG)
        return self._shown(point, write.value)

    def _judge_unread(self, write: WriteRequest, read_back: ReadBack, failure: Failure) -> Verdict:
        """The verdict when the read has failed. It is tried again for as long as the module is there."""
        result = Result.of_failure(Unconfirmed(failure))
        again_at = monotonic() + PAUSE_AFTER_FAILED_READ
        if not self._session.life.state.is_online:
            return result
        if write.switches_off and not read_back.acknowledged and not read_back.is_tried:
            return Lost(result, is_certain=False)
        return NotShown(again_at) if again_at < read_back.give_up_at else result

    def _shown(self, point: LivePoint, value: Value) -> Result:
        if point.decode:
            self._session.readings.show(point, point.reading, ignore_deadband=True)
        return Result(point.to_user(value))

    async def _may_repeat(self, write: WriteRequest, sent: Sent) -> bool:
        """Whether a write that was neither acknowledged nor shown can be sent again without acting twice.

        An ON could if the output has switched itself off again, or is yet to come on. The module has tried
        any other value often enough already.
        """
        if not write.switches_on:
            return write.switches_off
        spec = write.point.field.spec
        return not sent.was_heard and not await self._is_any_set(write.point, [spec.pulse_setting, spec.delay_setting])

    async def _explain(self, write: WriteRequest, refusal: NotTaken) -> Result:
        point = write.point
        if await self._is_latched(point):
            return Result(error=LATCHED)
        if write.value and await self._is_delayed(point):
            if not refusal.acknowledged:
                return Result(error="no reply, and the output has a delay, so it is unknown whether it took it")
            return Result(point.to_user(write.value), pending=True)
        failure = NotTaken(point.field, point.to_user(refusal.reported), refusal.acknowledged)
        return Result.of_failure(self.with_advice(point, failure) if refusal.acknowledged else failure)

    async def _will_not_show(self, write: WriteRequest) -> bool:
        """Whether the profile can tell why the module does not show a write, so that waiting would be in vain."""
        point = write.point
        if await self._is_latched(point) or not await self._obeys(point):
            return True
        return bool(write.value) and await self._is_delayed(point)

    async def _is_latched(self, point: LivePoint) -> bool:
        safe_mode = self._safe_mode if point.field.spec.guarded else None
        return bool(safe_mode and await self._module.read_one(safe_mode.field, Lane.COMMAND))

    async def _is_delayed(self, point: LivePoint) -> bool:
        return await self._is_any_set(point, [point.field.spec.delay_setting]) and await self._obeys(point)

    async def _obeys(self, point: LivePoint) -> bool:
        condition = point.field.spec.obeys_when
        return self._module.profile.meets(condition, await self._settings(point, list(condition)), point.field)

    async def _is_any_set(self, point: LivePoint, names: list[str | None]) -> bool:
        return any((await self._settings(point, [name for name in names if name])).values())

    async def _settings(self, point: LivePoint, names: list[str]) -> dict[str, Value]:
        """The present values of a point's settings, whose names may hold its channel's placeholder."""
        fields = [self._module.profile.settings[point.field.sibling(name)] for name in names]
        return await self._module.read(fields, Lane.COMMAND)
