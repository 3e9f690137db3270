"""The bus's ways of waiting, and its flags in types, as release 1.0 had them."""

import asyncio
import selectors
from time import monotonic
from typing import Protocol, TypeVar, runtime_checkable

from gateway.bus.dispatcher import Dispatcher
from gateway.bus.line import Line, Parity
from gateway.bus.links.link import HoldingLink
from gateway.bus.links.serial_port import SerialLink
from gateway.bus.pump import MAX_WAIT_FOR_SILENCE
from gateway.bus.wire import Outcome, Wire
from gateway.protocol.query import Query

T = TypeVar("T")
MAX_BYTES_A_READ = 1024


class PromptFuture(asyncio.Future[T]):
    """An ordinary future that may be settled twice. Its task goes on in the loop's next turn."""

    def settle(self, result: T, at_once: bool = True) -> None:
        if not self.done():
            self.set_result(result)


class Loop(asyncio.SelectorEventLoop):
    """An event loop with precise timers. It always declines to wait in place, as it always could."""

    def __init__(self) -> None:
        super().__init__(selectors.SelectSelector())

    def idle_until(self, moment: float) -> bool:
        return False

    def idle_until_readable(self, descriptor: int) -> bool:
        return False


def SevenBitLine(baud: int = 115200, parity: Parity = "none", stop_bits: int = 1) -> Line:
    return Line(baud, parity, stop_bits, 7)


class AdaptiveTimeout(float):
    """A timeout that the user has not chosen. `Station.adapts` says so today."""

    LEAST = 0.1


async def silence(self: Wire, gap: float) -> bool:
    give_up = monotonic() + gap + MAX_WAIT_FOR_SILENCE
    while (wake_at := self.gap_ends_at(gap)) is not None:
        if wake_at > give_up:
            return False
        await asyncio.sleep(wake_at - monotonic())
    return True


def send(self: Wire, query: Query, gap: float, seconds: float, trust_refusal: bool) -> "asyncio.Future[Outcome]":
    outcome: PromptFuture[Outcome] = PromptFuture()
    self.request(query, gap, seconds, trust_refusal, outcome.settle)
    return outcome


def listen_in_place(self: Wire) -> None:
    """Leaves the reply to the event loop."""


def receive_in_place(self: SerialLink, loop: Loop) -> bytes:
    """Leaves the bytes to the event loop."""
    return b""


async def step(self: Dispatcher, wire: Wire) -> None:
    """Makes one exchange, if a job is due."""
    is_quiet = await silence(wire, self.gap)
    if not (job := self._scheduler.pick(monotonic())):
        return
    if job.station.line != self.line and not await self.switch_line(job):
        return
    self.gap = max(self.gap, job.station.gap)
    outcome: PromptFuture[Outcome] = PromptFuture()
    if not (is_quiet and await silence(wire, self.gap)):
        self.fail_for_noise(job)
    elif self.begin(wire, job, outcome.settle):
        self.finish(wire, await outcome)


@runtime_checkable
class Holding(HoldingLink, Protocol):
    """A link that can be listened to without the event loop."""

    def receive_in_place(self, loop: Loop) -> bytes: ...
