"""Feeds a device's totalizers, keeps them in the store, and resets or presets a counter without losing its pulses."""

import asyncio
import contextlib
import logging
from decimal import Decimal
from time import monotonic

from gateway.bus.errors import BusError, NoReply
from gateway.bus.links.adapters import same_port
from gateway.bus.planner import Span
from gateway.bus.station import Lane
from gateway.devices import timestamps
from gateway.devices.access.module import BUSY_TIMEOUT, Module
from gateway.devices.access.readback import SETTLING_TIME, NotTaken, StillInProgress, write_verified
from gateway.devices.points import LivePoint
from gateway.devices.poll.readings import Readings
from gateway.devices.registry.registry import TOTAL_KIND, Identity, identity_of
from gateway.devices.signals import Signal
from gateway.devices.totals.plausibility import Count, Rules
from gateway.devices.totals.record import TotalRecord
from gateway.devices.totals.totalizer import Jump
from gateway.errors import Failure
from gateway.log_limits import LogSeldom
from gateway.profiles.codecs import exact, plain
from gateway.profiles.fields import Reading, Value
from gateway.runtime import wait_for_event
from gateway.store.store import Store

log = logging.getLogger(__name__)

RECORD_KIND = TOTAL_KIND
CONFIRM_PAUSE = 0.2
MAX_CONFIRM_READS = 8
LOSS_REPORT_INTERVAL = 60.0
LATEST_PRESET = 60.0  # a module that said "in progress" may still set the count this much later


def _count(value: Value) -> Count:
    assert isinstance(value, int | float)
    return value if isinstance(value, int) else exact(value)


class Counter:
    """One of a module's counters: feeds its reads to a totalizer, and stores and publishes the total."""

    def __init__(
        self,
        total: LivePoint,
        module: Module,
        readings: Readings,
        store: Store,
        doubted: asyncio.Event,
        bearing: timestamps.ClockCache,
        identity: Identity | None = None,
    ) -> None:
        assert total.field.spec.counter
        self._spec = spec = total.field.spec.counter
        self.total = total
        self.point = readings.points[total.field.name]
        self.running, self.reset, self.overflow = (
            readings.points[total.field.sibling(name)] if name else None
            for name in (spec.running, spec.reset, spec.overflow)
        )
        self.cleared_by_read = False
        self._module, self._readings, self._store, self._needs_confirming = module, readings, store, doubted
        self._clocks = bearing
        self._identity = identity or identity_of(module.setup, store)
        self._key = f"{self._identity.key}/{total.name}"
        self._direction = 1  # -1 where the module counts down
        self._changing = False
        self._may_be_behind = True  # a restored backup's total is lower than the one last published
        self._jump_warning = LogSeldom(LOSS_REPORT_INTERVAL)
        self._record = TotalRecord(store.get(RECORD_KIND, self._key) or {})
        self.totalizer = self._record.totalizer
        # Told of each believed count: the pulses since the last one, and the time. The pulses are None if the count
        # has jumped, and the next call then reckons from here.
        self.on_pulses: Signal[float | None, float] = Signal()
        self._pulses_told_at: float | None = None
        self.point.on_read.subscribe(self._observe)

    @property
    def owes_start(self) -> bool:
        """Whether a command has stopped the counter, and it has yet to be started again."""
        return self._record.owes_start

    def prepare(self) -> None:
        """Derives the totalizer's rules from the module's settings. It disturbs nothing if they are as they were."""
        module, spec, field = self._module, self._spec, self.point.field
        step = (self._setting(spec.step_setting) or 1) * (field.spec.scale if field.spec.scale != 1 else 1)
        self._direction = -1 if step < 0 else 1
        size = self._direction * step
        last_step = min(size, abs(field.spec.scale)) if field.spec.scale != 1 else min(size, 1)  # from the top to zero
        wraps = spec.highest is not None and module.profile.meets(spec.wraps_when, module.context, field)
        rules = Rules(
            step=size,
            max_rate=self.total.config.max_rate or self.point.config.max_rate or spec.max_rate,
            modulus=_count(plain(spec.highest)) + last_step if spec.highest and wraps else None,
            origins=(0, self._direction * (self._setting(spec.origin_setting) or 0)),
        )
        if not spec.step_setting:
            rules = rules.for_register(field.spec)
        if rules != self.totalizer.rules:
            self.totalizer.rules = rules
            self.totalizer.forget_candidate()
        self.cleared_by_read = module.profile.meets(spec.cleared_by_read_when, module.context, field)
        self.point.is_running_count = not self.cleared_by_read
        moved = self._note_source(f"{module.profile.model} at {module.setup.config.address}, step {step}")
        self._note_scale()
        if self.totalizer.total is not None and (moved or self.total.published is None):
            self._save()

    def settle(self) -> None:
        """Accepts a candidate count, if enough reads have confirmed it."""
        flag = self.overflow.reading.value if self.overflow else None
        if not self._record.awaits_clock and self.totalizer.settle(monotonic(), None if flag is None else bool(flag)):
            self._report_jump()
            self._save()
            if self.totalizer.jump is not Jump.IMPOSSIBLE:  # those may come at every read
                self._store.hurry()

    def note_stop(self) -> None:
        """Saves the record as the device stops.

        An idle counter is not saved, so its record would make the coming absence seem longer than it is.
        """
        if not self.totalizer.resumed:
            self._save()

    async def restart(self, point: LivePoint, value: Value, deadline: float) -> None:
        """Writes `value` to the count or to its reset button."""
        module = self._module
        origins = self.totalizer.rules.origins if point.is_button else (self._direction * _count(value),)
        was_running = not self.running or await module.read_one(self.running.field, Lane.COMMAND)
        pausable = module.profile.meets(self._spec.pausable_when, module.context, self.point.field)
        pause = bool(self.running and was_running and pausable)
        await self._save_intent(origins, owes_start=bool(self.running and was_running))
        try:
            if self.running and pause:
                await self._pause(self.running, deadline)
            await self._read_until_sure()
            await self._change(point, value, origins, deadline, still=pause or not was_running)
        finally:
            self._changing, self._record.intended = False, ()
            self._save()
            self._store.hurry()
            with contextlib.suppress(Failure):
                await self.start_again(known_stopped=pause)
        await self._store.flush()  # once it is answered, no crash may undo it
        if self.owes_start:
            raise Failure("the count was set, but the counter could not be started again; the gateway keeps trying")

    async def start_again(self, known_stopped: bool = False) -> None:
        """Starts a counter that a command stopped, even if the gateway has been restarted since."""
        if not (self.running and self.owes_start):
            return
        if known_stopped or not await self._module.read_one(self.running.field, Lane.COMMAND):
            await write_verified(self._module, self.running.field, True, Lane.COMMAND)
        self.cancel_start()

    def cancel_start(self) -> None:
        if self.owes_start:
            self._record.owes_start = False
            self._save()
            self._store.hurry()

    async def _save_intent(self, origins: tuple[Count, ...], owes_start: bool) -> None:
        """Saves the total and the coming change, or refuses it: the module's count may be the pulses' only copy."""
        record, owed_before = self._record, self._record.owes_start
        record.intended, record.owes_start = origins, owed_before or owes_start
        self._save()
        if not await self._store.is_flushed():
            record.intended, record.owes_start = (), owed_before
            self._save()
            reason = self._store.error or "the disk does not answer"
            raise Failure(f"the total could not be saved, so the count was left as it is: {reason}")

    async def _pause(self, running: LivePoint, deadline: float) -> None:
        give_up = min(deadline, monotonic() + BUSY_TIMEOUT)
        if await self._module.write(running.field, False, Lane.COMMAND, deadline=deadline):
            while await self._module.read_one(running.field, Lane.COMMAND):
                if monotonic() >= give_up:
                    raise Failure("the counter did not stop in time, so its count was left as it is")
                await asyncio.sleep(SETTLING_TIME)

    async def _read_until_sure(self) -> None:
        for _ in range(MAX_CONFIRM_READS):
            valid = await self._module.read_one(self.point.field, Lane.COMMAND) is not None
            if self.totalizer.has_candidate and self.overflow:
                await self._module.fetch(self.overflow.span, Lane.COMMAND)
            self.settle()
            if valid and not self.totalizer.has_candidate:
                return
            await asyncio.sleep(CONFIRM_PAUSE)
        if self._record.awaits_clock:
            raise Failure("the count was left as it is until the clock has been set; try again in ten minutes")
        raise Failure("the count does not read steadily, so it was left as it is")

    async def _change(
        self, point: LivePoint, value: Value, origins: tuple[Count, ...], deadline: float, still: bool
    ) -> None:
        began = monotonic()
        self._changing, self.totalizer.presets = True, origins
        in_progress = False
        with contextlib.suppress(NoReply):  # the count will tell whether it arrived
            in_progress = await self._module.write(point.field, value, Lane.COMMAND, deadline=deadline, once=not still)
        if in_progress:
            self.totalizer.presets_due = monotonic() + LATEST_PRESET
        give_up = min(deadline, monotonic() + BUSY_TIMEOUT)
        while True:
            reported = await self._module.read_one(self.point.field, Lane.COMMAND)
            allowance = 0 if still else self.totalizer.rules.largest_rise(monotonic() - began)
            if reported is not None and self._shows_change(self._direction * _count(reported), origins, allowance):
                return
            if not in_progress:
                raise NotTaken(point.field, reported)
            if monotonic() >= give_up:
                raise StillInProgress()
            await asyncio.sleep(SETTLING_TIME)

    def _shows_change(self, count: Count, origins: tuple[Count, ...], allowance: float) -> bool:
        """Takes a count that was read back into the total, whether the command has been carried out yet or not."""
        before = self.totalizer.last or 0
        origin = max((start for start in (before, *origins) if start <= count), default=None)
        if origin is None or count - origin > allowance:
            return False
        if origin not in origins:
            (self.totalizer.observe_and_clear if self.cleared_by_read else self.totalizer.observe)(count, monotonic())
            return False
        self.totalizer.restart(origin, count, monotonic())
        if self.cleared_by_read:
            self.totalizer.last = 0
        return True

    def _observe(self, reading: Reading) -> None:
        if (value := reading.value) is None or self._changing:
            return
        count = self._direction * (value if isinstance(value, int) else _count(value))
        if self.on_pulses.subscribers:
            read_at, counted = self.totalizer.read_at, self.totalizer.counted
            self._take_count(count)
            self._tell_pulses(read_at, counted)
        else:
            self._take_count(count)

    def _tell_pulses(self, read_at: float | None, counted: Count) -> None:
        """Passes on what the latest read has added. The arguments are the totalizer's from before that read."""
        totalizer = self.totalizer
        if totalizer.read_at is None or totalizer.read_at == read_at:
            return  # the count was not believed
        # Between reads, only a command or a confirmed jump moves the totalizer.
        is_unbroken = self._pulses_told_at is not None and self._pulses_told_at == read_at
        was_refused = self.cleared_by_read and totalizer.jump is not None
        self._pulses_told_at = totalizer.read_at
        pulses = totalizer.rules.pulses(totalizer.counted - counted)
        self.on_pulses(pulses if is_unbroken and not was_refused else None, totalizer.read_at)

    def _take_count(self, count: Count) -> None:
        observe = self.totalizer.observe_and_clear if self.cleared_by_read else self.totalizer.observe
        now = monotonic()
        if self.totalizer.resumed:
            self._record.reckon_absence(now, timestamps.present())
            if self.cleared_by_read and self._record.awaits_clock:  # this count cannot wait: it is gone from the module
                self.totalizer.read_at = None
        if observe(count, now):
            if self.totalizer.jump:
                self._report_jump()
            if self._can_wait:
                self._store.put_later(RECORD_KIND, self._key, self._save)
            else:
                self._save()
        elif self.totalizer.has_candidate and not self._record.awaits_clock:
            self._needs_confirming.set()
        if self._may_be_behind and (
            self.totalizer.last is None or count <= self.totalizer.last
        ):  # no rise awaits belief
            self._may_be_behind = False
            self._save()

    def _note_source(self, source: str) -> bool:
        """Whether the counts now come from another counter, and have nothing to do with the last one stored."""
        record, port = self._record, self._module.setup.bus.port
        epoch = self._identity.epoch
        moved = (source, epoch) != (record.source, record.epoch) or not same_port(record.port or port, port)
        if moved and self.totalizer.last is not None:
            log.info("%s: %s has another module, port or step; its total carries on from the new count", *self._names)
        if moved:
            self.totalizer.forget_count()
        record.source, record.port, record.epoch = source, port, epoch
        return moved

    def _note_scale(self) -> None:
        config, total = self.total.config, self.totalizer.total
        before, self._record.shown_as = self._record.shown_as, [str(config.scale), str(config.offset)]
        if before is None or total is None:
            return
        scale, offset = map(Decimal, before)
        old, new = total * scale + offset, total * config.scale + config.offset
        if old != new:
            log.warning(
                "%s: a changed scale or offset moves %s from %s to %s; Home Assistant's statistics will take a rise "
                "for consumption, and a fall for a new meter",
                self._module.setup.name,
                self.total.name,
                plain(old),
                plain(new),
            )

    def _report_jump(self) -> None:
        jump, count = self.totalizer.jump, self.point.reading.value
        if jump is Jump.RETURN:
            log.info("%s: %s is back at %s after a false reading", *self._names, count)
        elif jump is Jump.OTHER:
            log.info("%s: %s jumped to %s; its total carries on", *self._names, count)
        elif jump is Jump.IMPOSSIBLE and self._jump_warning.is_due():
            log.warning(
                "%s: %s rose to %s, faster than its max_rate of %s pulses a second allows, so its total leaves the "
                "rise out; if the input really is that fast, give the point a higher max_rate",
                *self._names,
                count,
                self.totalizer.rules.max_rate,
            )

    @property
    def _can_wait(self) -> bool:
        """Whether saving can wait.

        The module keeps an ordinary count for us. One that the read has cleared is now only here.
        """
        return not self.cleared_by_read and self.total.published is not None

    def _save(self) -> None:
        """Stores the total, and then publishes it.

        A total is published only once it is on the disk, so that no crash can make it go down. While the disk takes
        nothing, the published total therefore stands still.
        """
        total = None if self._may_be_behind and self.totalizer.resumed else self.totalizer.total
        stored = self._record.record(*self._clocks.near(monotonic()))
        self._store.put(RECORD_KIND, self._key, stored, then=lambda: self._publish(total), unhurried=self._can_wait)

    def _publish(self, total: Count | None) -> None:
        if total is not None:
            self._readings.show(self.total, Reading(total if isinstance(total, int) else plain(total)))

    def _setting(self, template: str | None) -> Count | None:
        value = self._module.context.get(self.point.field.sibling(template or ""))
        return _count(value) if isinstance(value, int | float) else None

    @property
    def _names(self) -> tuple[str, str]:
        return self._module.setup.name, self.point.name


class Counters:
    """All of a device's counters."""

    def __init__(self, module: Module, readings: Readings, store: Store) -> None:
        self.lost_replies = 0  # each may have held pulses
        self._module = module
        self._store = store
        self._needs_confirming = asyncio.Event()
        self._loss_warning = LogSeldom(LOSS_REPORT_INTERVAL)
        totals = [point for point in readings.points.values() if point.is_total]
        clocks, identity = timestamps.ClockCache(), identity_of(module.setup, store)
        self.all = [
            Counter(total, module, readings, store, self._needs_confirming, clocks, identity) for total in totals
        ]
        module.on_missed.subscribe(self._note_missed)

    def named(self, name: str) -> Counter:
        """The counter whose count is the point of this name."""
        return next(counter for counter in self.all if counter.point.name == name)

    def changed_by(self, point: LivePoint) -> Counter | None:
        """The counter that a write to this point presets or resets, if any."""
        return next((counter for counter in self.all if point in (counter.point, counter.reset)), None)

    async def flush(self) -> None:
        await self._store.flush()

    async def published(self) -> None:
        """Waits until every total has been shown once."""
        if any(counter.total.published is None for counter in self.all):
            await self.flush()

    async def confirm_counts(self) -> None:
        """Reads candidate counts again without waiting for their next poll. It runs for the device's life."""
        try:
            while await wait_for_event(self._needs_confirming, None):
                await asyncio.sleep(CONFIRM_PAUSE)
                with contextlib.suppress(BusError):
                    await self._confirm()
        finally:
            for counter in self.all:
                counter.note_stop()

    async def _confirm(self) -> None:
        unconfirmed = [counter for counter in self.all if counter.totalizer.has_candidate]
        if unconfirmed and not self._module.station.lost:
            await self._module.read_raw([counter.point.field for counter in unconfirmed], Lane.SETUP)
            flags = [counter.overflow.field for counter in unconfirmed if counter.overflow]
            with contextlib.suppress(BusError):
                await self._module.read_raw(flags, Lane.SETUP)
            for counter in unconfirmed:
                counter.settle()

    def _note_missed(self, span: Span) -> None:
        names = [c.point.name for c in self.all if c.cleared_by_read and span.overlaps(c.point.span)]
        if not names:
            return
        self.lost_replies += 1
        if self._loss_warning.is_due():
            log.warning(
                "%s: pulses possibly lost on %s: a reply went missing, and the read clears the count (%d so far)",
                self._module.setup.name,
                ", ".join(names),
                self.lost_replies,
            )
