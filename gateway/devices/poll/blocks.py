"""One polled request, and the halves that stand in for it while the module will not answer it whole."""

import functools
from collections.abc import Callable, Iterator

from gateway.bus.errors import BusError, NoReply
from gateway.bus.planner import Span
from gateway.bus.station import Poll
from gateway.devices.access.module import Module
from gateway.devices.poll.readings import Member

OnResult = Callable[["Block", bytes | BusError], None]


class Block:
    """A polled request, with its failures and the halves into which it has been split."""

    def __init__(
        self, module: Module, span: Span, interval: float, on_result: OnResult, whole: "Block | None" = None
    ) -> None:
        self.span = span
        self.root: Block = whole.root if whole else self
        self.halves: list[Block] = []
        self.members: list[Member] = []
        self.poll = Poll(module.station, module.dialect.read(span), interval, functools.partial(on_result, self))
        self.is_sound = False  # it was answered when last asked
        self.is_suspect = whole is not None  # its silence says nothing about the module
        self.failures = 0
        self.failing_since = 0.0
        self.error: BusError | None = None
        self.stale = False  # its points are unknown

    @property
    def is_ignored(self) -> bool:
        """Whether it last failed by silence, and not by a refusal."""
        return isinstance(self.error, NoReply)

    @property
    def is_worth_asking(self) -> bool:
        """Whether to try it although it is split.

        The planned request always is, because some modules answer nothing smaller.
        """
        return self.root is self or all(half.is_sound for half in self.halves)

    def walk(self) -> Iterator["Block"]:
        yield self
        for half in self.halves:
            yield from half.walk()

    def leaves(self) -> list["Block"]:
        return [block for block in self.walk() if not block.halves]
