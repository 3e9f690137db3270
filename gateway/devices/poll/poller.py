"""Plans a device's polls, and deals with their results."""

import asyncio
import logging
from collections.abc import Callable, Iterable, Iterator
from time import monotonic

from gateway.bus.errors import BusError, NoReply, NotSent, Refused
from gateway.bus.late_reply_guard import QUARANTINE
from gateway.bus.planner import Span, plan
from gateway.bus.station import IN_ORDER, Lane
from gateway.config.site import DeviceSetup
from gateway.devices.access.dialects import Dialect
from gateway.devices.access.module import Module
from gateway.devices.detect.probes import Probes
from gateway.devices.points import LivePoint
from gateway.devices.poll.blocks import Block
from gateway.devices.poll.dependencies import BUTTON_INTERVAL, PRESS_COUNT_INTERVAL, buttons_of, prompt_inputs, rates_of
from gateway.devices.poll.readings import Readings, with_companions
from gateway.profiles.fields import UNREAD
from gateway.profiles.schema import PointSpec
from gateway.protocol.pdu import ExceptionCode

log = logging.getLogger(__name__)

MIN_BACKGROUND_INTERVAL = 1.0  # a device's own `interval` never makes its background points faster than this
QUICK_RETRIES = 3
QUICK_RETRY = 0.1
SLOW_RETRY = 1.0
MAX_RETRY = 5.0
MAX_COSTLY_RETRY = 60.0  # the longest pause for a request that is ignored, or that is read in halves instead
IGNORED_SHARE = 0.1  # the share of the bus that may go to waiting on one module's ignored requests
TRIES_OUT_OF_TURN = 2
STALE_AFTER = 3.0  # how long a request may fail, while others are answered, before its points become unknown
_UNREADABLE = "%s: cannot read %s, so its points are unknown: %s"


def polled_points(setup: DeviceSetup, points: dict[str, LivePoint]) -> dict[LivePoint, float]:
    """The enabled points and those they rest on, each with its interval."""
    enabled = [point for point in points.values() if point.shows_value and point.field.spec.readable]
    companions = {other for point in enabled for other in with_companions(points[point.field.name], points)[1:]}
    intervals: dict[LivePoint, float] = {}
    for point in enabled:
        if point in companions and point.config.interval is None:
            continue  # it goes at its value's pace
        field = point.field
        own = points[field.name].config.interval if point.config.interval is None else point.config.interval
        interval = _default_interval(setup, field.spec) if own is None else own
        for source in with_companions(points[field.name], points):
            intervals[source] = min(interval, intervals.get(source, interval))
    for name, interval in _needed_by_automation(setup):
        intervals[points[name]] = min(interval, intervals.get(points[name], interval))
    return {point: interval for point, interval in intervals.items() if point.field.spec.readable}


def _needed_by_automation(setup: DeviceSetup) -> Iterator[tuple[str, float]]:
    """The points that buttons, actions and rates need to have read, even if disabled, each with its interval."""
    configs, counters = setup.config.points, buttons_of(setup)
    for name in prompt_inputs(setup):
        own = configs[name].interval
        yield name, BUTTON_INTERVAL if own is None else own
        if counter := counters.get(name):
            yield counter.name, max(PRESS_COUNT_INTERVAL, own or 0)
    for name, counter in rates_of(setup).items():
        chosen = (configs[point].interval for point in (name, counter.name) if point in configs)
        yield counter.name, next((own for own in chosen if own is not None), _default_interval(setup, counter.spec))


def _default_interval(setup: DeviceSetup, spec: PointSpec) -> float:
    if setup.config.interval is None:
        return spec.interval
    return max(setup.config.interval, MIN_BACKGROUND_INTERVAL) if spec.background else setup.config.interval


def plan_polls(intervals: dict[LivePoint, float], dialect: Dialect) -> list[tuple[Span, float]]:
    return plan(((point.span, interval) for point, interval in intervals.items()), dialect.batch)


def _may_be_one_register(error: BusError) -> bool:
    """Whether a smaller request might fare better."""
    if isinstance(error, Refused):
        return error.code not in (ExceptionCode.BUSY, ExceptionCode.IN_PROGRESS)
    return error.sent


class Poller:
    """Runs a device's polls, and isolates the registers that the module will not answer.

    A request that keeps failing while the module lives is halved until only the culprits are left.

    Those, and the requests that were halved, are tried again slowly. One that is answered replaces its halves.
    """

    def __init__(self, module: Module, readings: Readings, on_stale: Callable[[], None]) -> None:
        self.intervals = polled_points(module.setup, readings.points)
        self.running = False
        self.probes = Probes(module)
        self._module = module
        self._readings = readings
        self._on_stale = on_stale
        self._press_counters = {counter.name for counter in buttons_of(module.setup).values() if counter}
        self._planned: list[Block] = []  # kept through an absence, so that culprits need not be found again
        self._blocks: list[Block] = []  # those that do the reading now
        self._values = [point.span for point in self.intervals]
        module.polled_requests = [span for span, _ in plan_polls(self.intervals, module.dialect)]
        self.probes.follow(module.polled_requests, self._values)

    @property
    def undecodable(self) -> list[LivePoint]:
        return [point for point in self.intervals if not point.decode]

    async def start(self) -> None:
        """Reads everything once, then hands the polls to the bus."""
        self.stop()
        self._readings.invalidate(self.undecodable)
        self._plan()
        blocks = [block for planned in self._planned for block in planned.leaves()]
        skipped = [block for block in blocks if block.stale and block.is_ignored]
        errors = await self.read([block.span for block in blocks if block not in skipped])
        if reason := self._module.station.closed:
            raise NotSent(reason)
        self.running, now = True, monotonic()
        for index, block in enumerate(blocks):
            self._add_poll(block, now + (SLOW_RETRY if block in skipped else block.poll.interval) + index * IN_ORDER)
            if block in skipped:
                self._readings.invalidate(member.point for member in block.members)
            elif block.span not in errors:
                self._recover(block)
        self._sync_polls()
        for block in blocks:
            if error := errors.get(block.span):
                block.is_suspect = True
                if block.stale:
                    self._readings.invalidate(member.point for member in block.members)
                else:
                    block.failures = 0
                self._retry(block, error)
        self._sync_polls()

    def _plan(self) -> None:
        decodable = {point: interval for point, interval in self.intervals.items() if point.decode}
        self._values = [point.span for point in decodable]
        known = {(block.span, block.poll.interval): block for block in self._planned if block.halves or block.stale}
        self._planned = [
            known.get((span, interval)) or Block(self._module, span, interval, self.on_result)
            for span, interval in plan_polls(decodable, self._module.dialect)
        ]
        self._planned.sort(key=lambda block: self._has_companion(block.span))
        self.probes.follow([block.span for block in self._planned], self._values)

    async def filled(self) -> None:
        """Waits until every point has a fresh value, or some are known to have none."""
        while self.running and not any(block.stale for block in self._blocks):
            if all(point.reading is not UNREAD for point in self.intervals if point.decode):
                return
            await asyncio.sleep(QUICK_RETRY)

    def stop(self) -> None:
        if self.running:
            self._module.bus.remove_polls(block.poll for planned in self._planned for block in planned.walk())
        self._blocks, self.running = [], False

    async def read(self, spans: list[Span]) -> dict[Span, BusError]:
        """Reads out of turn, with statuses and exponents before and after the values. Raises if the module is gone."""
        errors: dict[Span, BusError] = {}

        async def fetch(some: Iterable[Span]) -> None:
            for span in some:
                if span not in errors and (error := await self._fetch(span)):
                    errors[span] = error

        companions = [span for span in spans if self._has_companion(span)]
        await fetch(companions + [span for span in spans if span not in companions])
        await fetch(companions if self._readings.unscaled else ())
        await fetch(companions if self._readings.held else ())
        return errors

    async def _fetch(self, span: Span) -> BusError | None:
        module, silence = self._module, None
        query = module.dialect.read(span)
        for _ in range(TRIES_OUT_OF_TURN):
            try:
                data = await module.ask(query, Lane.SETUP, once=True, on_missed=lambda: module.on_missed(span))
            except Refused as refusal:
                return refusal
            except NoReply as error:
                if not error.sent:
                    self.probes.be_wary(True)  # it may be the fence that is ignored
                if module.station.lost:
                    raise
                silence = error
                self.probes.note(span, is_answered=False)
                await self.probes.confirm_life()
            else:
                self.probes.note(span, is_answered=True)
                module.on_data(span, data)
                return None
        self.probes.be_wary(True)
        return silence

    async def read_what_can_be(self, points: list[LivePoint]) -> dict[LivePoint, BusError]:
        """Reads out of turn, halving what fails. Returns the points that are left, which are now unknown."""
        dialect, values = self._module.dialect, [point.span for point in points]
        requests = self._requests_for(values)
        culprits: dict[Span, BusError] = {}
        while errors := await self.read(requests):
            requests = [span for span in requests if span not in errors]
            halves = []
            for span, error in errors.items():
                parts = dialect.halve(span, values) if _may_be_one_register(error) else []
                if not parts and _may_be_one_register(error):  # a poll may hold more than was asked for
                    parts = [part for part in dialect.batch(filter(span.covers, values)) if part.size < span.size]
                if not parts:
                    culprits[span] = error
                halves += parts
            if not halves:
                break
            requests = halves + (requests if self._readings.companions else [])
        for span in culprits.keys() - {block.span for block in self._blocks if block.stale}:
            log.warning(_UNREADABLE, self._module.setup.name, span, culprits[span])
        unread = {point: error for span, error in culprits.items() for point in points if span.covers(point.span)}
        self._readings.invalidate(unread)
        return unread

    def _requests_for(self, values: list[Span]) -> list[Span]:
        """The requests that cover these values, polls first: a model without an identity may answer nothing else."""
        module = self._module
        polls = [] if module.profile.spec.identity else filter(module.dialect.is_harmless, module.polled_requests)
        requests = [poll for poll in polls if any(map(poll.covers, values))]
        return requests + module.dialect.batch(v for v in values if not any(poll.covers(v) for poll in requests))

    def read_by(self, span: Span, due: float) -> None:
        """Brings the next poll of these registers forward, if it would come later."""
        polls = [block.poll for block in self._blocks if block.span.covers(span) and not block.failures]
        if polls and polls[0].due > due:
            self._module.bus.move_poll(polls[0], due)

    def on_result(self, block: Block, result: bytes | BusError) -> None:
        if isinstance(result, BusError):
            self._fail(block, result)
            return
        if not block.is_sound and block.poll.active:
            self._recover(block)
            self._sync_polls()
        self._readings.absorb(block.span, result, block.members)
        if self._readings.companions and (awaited := self._readings.awaited()):
            self._hasten(awaited)

    def _add_poll(self, block: Block, due: float) -> None:
        block.members = self._readings.members(block.span)
        is_awaited = any(member.point.config.button or member.point.config.actions for member in block.members)
        block.poll.is_prompt = block.poll.interval > 0 and is_awaited
        has_counter = any(member.point.name in self._press_counters for member in block.members)
        block.poll.counts_presses = block.poll.interval > 0 and has_counter
        self._module.bus.add_poll(block.poll, due)

    def _recover(self, block: Block) -> None:
        bus, has_healed = self._module.bus, any(part.stale for part in block.walk())
        if has_healed:
            log.info("%s: %s can be read again", self._module.setup.name, block.span)
        if block.halves:
            bus.remove_polls([part.poll for half in block.halves for part in half.walk()])
        block.halves, block.failures, block.error = [], 0, None
        block.is_sound, block.is_suspect, block.stale = True, False, False
        self.probes.note(block.span, is_answered=True)
        if has_healed and block.root is not block:
            bus.move_poll(block.root.poll, monotonic() + QUICK_RETRY)

    def _sync_polls(self) -> None:
        """Brings the polls, and what others know of them, in line with how the requests are split now."""
        bus = self._module.bus
        everything = [block for planned in self._planned for block in planned.walk()]
        for block in everything:
            if block.halves and block.is_worth_asking != block.poll.active:
                if block.poll.active:
                    bus.remove_polls([block.poll])
                else:
                    self._add_poll(block, monotonic() + SLOW_RETRY)
        self._blocks = [block for block in everything if not block.halves]
        self._module.polled_requests = [block.span for block in self._blocks]
        self.probes.be_wary(any(block.is_suspect and block.is_ignored for block in everything))

    def _fail(self, block: Block, error: BusError) -> None:
        station = self._module.station
        if error.sent:
            self._module.on_missed(block.span)
        if not block.poll.active:
            return
        if error.sent:
            self.probes.note(block.span, is_answered=False)
            block.is_suspect |= block.failures > 0 and not station.failures  # the module has answered in between
            has_other_polls = any(other is not block and not other.stale for other in self._blocks)
            if block.is_suspect and has_other_polls and not station.is_saving:
                station.failures -= 1  # the bus is about to count it
        self._retry(block, error)
        self._sync_polls()

    def _retry(self, block: Block, error: BusError) -> None:
        now, bus = monotonic(), self._module.bus
        is_trial = block.is_suspect and block.root is not block  # its whole has failed for long enough already
        if not block.failures:
            block.failing_since = now
        block.failures += 1
        block.is_sound = False
        if error.sent or isinstance(error, Refused):
            block.error = error
        if not block.stale and not block.halves:
            is_proved = is_trial and _may_be_one_register(error)
            if not is_proved and block.failures <= QUICK_RETRIES:
                bus.move_poll(block.poll, min(block.poll.due, now + QUICK_RETRY))
                return
            if not is_proved and now - block.failing_since < STALE_AFTER:
                bus.move_poll(block.poll, now + SLOW_RETRY)
                return
            if not (_may_be_one_register(error) and self._split(block, now)):
                self._mark_stale(block, error)
            block.is_suspect = True
            self._on_stale()
        bus.move_poll(block.poll, now + self._pause(block, now))

    def _split(self, block: Block, now: float) -> bool:
        spans = self._module.dialect.halve(block.span, self._values)
        block.halves = [Block(self._module, span, block.poll.interval, self.on_result, block) for span in spans]
        for half in block.halves:
            self._add_poll(half, now)
        return bool(spans)

    def _pause(self, block: Block, now: float) -> float:
        """How long to wait before a failed request is tried again.

        A refusal is cheap. Silence costs a timeout, and without a fence the wait for a late reply too.
        """
        station = self._module.station
        pause = min(max(block.poll.interval, SLOW_RETRY), MAX_RETRY)
        if block.is_ignored or not all(leaf.stale for leaf in block.leaves()):
            pause = max(pause, min((now - block.failing_since) / 3, MAX_COSTLY_RETRY))
        if block.is_ignored:
            ignored = sum(part.is_ignored and part.poll.active for root in self._planned for part in root.walk())
            cost = station.timeout + (QUARANTINE if len(station.fences) < 2 else 0)
            pause = max(pause, ignored * cost / IGNORED_SHARE)
        if self._module.profile.spec.like_home_assistant:  # which asks no sooner after a failure
            pause = max(pause, block.poll.interval)
        return pause

    def _mark_stale(self, block: Block, error: BusError) -> None:
        log.warning(_UNREADABLE, self._module.setup.name, block.span, error)
        block.stale = True
        self._readings.invalidate(member.point for member in block.members)

    def _hasten(self, awaited: list[Span]) -> None:
        """Brings forward the polls that a held-back value is waiting for."""
        now = monotonic()
        for block in self._blocks:
            waiting = not block.poll.in_flight and not block.failures and block.poll.due > now
            if waiting and any(map(block.span.covers, awaited)):
                self._module.bus.move_poll(block.poll, now)

    def _has_companion(self, span: Span) -> bool:
        return any(span.covers(companion.span) for companion in self._readings.companions)
