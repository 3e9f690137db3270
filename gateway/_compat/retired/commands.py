"""The parts of release 1.0's command path. The command queue keeps the interlocks and the timers itself."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from enum import Enum, auto
from time import monotonic

from gateway._compat.retired.turns import CommandQueue
from gateway.bus.station import Ticket
from gateway.devices.command.actuator import Actuator
from gateway.devices.command.command import Lost, NotShown, ReadAction
from gateway.devices.command.commands import Commands
from gateway.devices.command.request import LIFETIME, SUPERSEDED, Answer, Result, WriteRequest, off_request
from gateway.devices.device import Device
from gateway.devices.points import LivePoint
from gateway.errors import Failure
from gateway.profiles.fields import Value
from gateway.store.store import Store

PEER_TIMEOUT = 0.2
FIRST_RETRY, MAX_RETRY = 0.25, 2.0
STOP_TIMEOUT, OFF_ATTEMPTS, CONFIRMATION_LAG = 1.0, 3, 0.1


class Outcome(Enum):
    """What is known to have become of a write."""

    NOT_WRITTEN = auto()
    UNKNOWN = auto()
    PENDING = auto()
    CONFIRMED = auto()


class Pending(Exception):
    """The module has accepted a command, and carries it out after a delay of its own."""

    def __init__(self, value: Value) -> None:
        self.value = value


@dataclass(eq=False)
class Order:
    """A value to be written to one point, and what became of it."""

    point: LivePoint
    value: Value
    seconds: float | None = None
    outcome: Outcome = Outcome.NOT_WRITTEN
    is_repeat: bool = False

    @property
    def switches_on(self) -> bool:
        return WriteRequest(self.point, self.value).switches_on


def off_order(point: LivePoint) -> Order:
    return Order(point, off_request(point).value)


class Guard:
    """What had a say before each write. This one lets all pass."""

    keeps_time = False

    def rivals(self, point: LivePoint) -> list[LivePoint]:
        return []

    async def clear_way(self, order: Order, switch_off: Callable[[LivePoint], Awaitable[None]]) -> float | None:
        return None

    async def before_write(self, order: Order) -> None: ...

    def after_write(self, order: Order, at: float) -> None: ...

    async def before_answer(self, order: Order) -> None: ...


class _View(Guard):
    def __init__(self, commands: Commands) -> None:
        self._commands = commands

    def rivals(self, point: LivePoint) -> list[LivePoint]:
        return self._commands.outputs.peers(point)

    @property
    def owing(self) -> list[str]:
        return [point.name for point in self._commands.timers.owing]


class InterlockGuard(_View):
    """A view of the interlocks, which every device keeps."""

    def __init__(self, device: Device) -> None:
        super().__init__(device.commands)


class TimingGuard(InterlockGuard):
    """Makes a device keep time, and is a view of the OFFs that it owes."""

    keeps_time = True

    def __init__(self, device: Device, store: Store) -> None:
        super().__init__(device)
        attach(device, store)

    def start(self) -> None: ...

    async def stop(self) -> None: ...


def attach(device: Device, store: Store) -> None:
    device.commands.timers.keep_time(store)


def keep_interlocks(device: Device) -> None:
    """Does nothing, because every device keeps its interlocks."""


def _set_guard(self: Commands, guard: Guard) -> None:
    if type(guard) not in (Guard, InterlockGuard, TimingGuard):  # to ignore it would switch what it forbids
        raise TypeError("a guard of your own is not consulted; use `interlocks` in the configuration")


guard = property(_View, _set_guard)
turns = property(lambda self: CommandQueue())


def switch_off(self: Commands, point: LivePoint, is_owed: Callable[[], bool], answer: Answer) -> None:
    if (refusal := self.refusal(0)) is not None:
        answer(refusal)
    elif not is_owed():
        answer(Result(error=SUPERSEDED))
    else:
        self.enqueue([off_request(point)], monotonic() + LIFETIME, answer)


async def serve(self: Commands) -> None:
    """Waits until it is cancelled, and then gives up the commands that remain."""
    try:
        await asyncio.Event().wait()
    finally:
        await self.abandon()


async def write(self: Actuator, order: Order, deadline: float, on_written: Callable[[], None]) -> Value:
    """Writes one value outside the queue, and returns what the module then reports."""
    request, ticket = WriteRequest(order.point, order.value), Ticket(monotonic())
    report = await self.send(request, ticket, deadline, is_stop=True)  # its caller has taken the lock, and checked
    result = report if isinstance(report, Result) else report.result
    if not isinstance(report, Result):
        order.outcome = Outcome.UNKNOWN
        on_written()
        while result is None:
            read = ReadAction(None, {ticket: (request, report)}, [], monotonic(), False)  # type: ignore[arg-type]
            verdict = (await self.confirmer.read(read))[0][ticket]
            if isinstance(verdict, NotShown):
                await asyncio.sleep(verdict.read_again_at - monotonic())
            else:
                result = verdict.result if isinstance(verdict, Lost) else verdict
    assert result is not None
    if result.error:
        raise result.cause or Failure(result.error)
    order.outcome = Outcome.PENDING if result.pending else Outcome.CONFIRMED
    if result.pending:
        raise Pending(result.value)
    return result.value
