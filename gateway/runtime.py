"""The event loop, and the two ways work leaves and joins it."""

import asyncio
import contextlib
import selectors
import sys
import threading
from collections import deque
from collections.abc import Callable, Coroutine
from pathlib import Path
from select import select
from time import monotonic
from typing import Any, TypeVar

T = TypeVar("T")


class _Watcher(selectors.SelectSelector):
    """Also keeps its descriptors as plain lists, for a wait that does not need the selector's bookkeeping."""

    def __init__(self) -> None:
        super().__init__()
        self.readers: list[int] = []
        self.writers: list[int] = []

    def register(self, fileobj: Any, events: int, data: Any = None) -> selectors.SelectorKey:
        key = super().register(fileobj, events, data)
        if events & selectors.EVENT_READ:
            self.readers.append(key.fd)
        if events & selectors.EVENT_WRITE:
            self.writers.append(key.fd)
        return key

    def unregister(self, fileobj: Any) -> selectors.SelectorKey:
        key = super().unregister(fileobj)
        for descriptors in (self.readers, self.writers):
            if key.fd in descriptors:
                descriptors.remove(key.fd)
        return key


class Loop(asyncio.SelectorEventLoop):
    """Its timers are precise: epoll would round them up to whole milliseconds, half a bus gap.

    A task may also wait in place, which costs less than a turn of the loop. Such a wait gives up, with False, as soon
    as anything else is to run.
    """

    # asyncio's own queues, which it offers no public way to look at
    _ready: deque[asyncio.Handle]
    _scheduled: list[asyncio.TimerHandle]

    def __init__(self) -> None:
        self._watcher = _Watcher()
        super().__init__(self._watcher)

    def idle_until(self, moment: float) -> bool:
        if self._ready or (self._scheduled and self._scheduled[0].when() <= moment):
            return False
        seconds = max(moment - monotonic(), 0)
        readable, writable, _ = select(self._watcher.readers, self._watcher.writers, (), seconds)
        return not (readable or writable or self._ready)

    def idle_until_readable(self, descriptor: int) -> bool:
        """The descriptor must be one that the loop watches."""
        if self._ready or not self._scheduled or (seconds := self._scheduled[0].when() - monotonic()) <= 0:
            return False
        readable, writable, _ = select(self._watcher.readers, self._watcher.writers, (), seconds)
        return readable == [descriptor] and not (writable or self._ready)


def run(main: Coroutine[Any, Any, T]) -> T:
    with contextlib.suppress(OSError):
        Path("/proc/self/timerslack_ns").write_text("1000")
    sys.setswitchinterval(0.0005)  # a busy worker thread must not keep the bus waiting
    with asyncio.Runner(loop_factory=Loop) as runner:
        return runner.run(main)


async def in_thread(work: Callable[[], T]) -> T:
    """Like `asyncio.to_thread`, but a call that hangs, such as a name look-up, cannot delay the process's exit."""
    loop = asyncio.get_running_loop()
    future: asyncio.Future[T] = loop.create_future()

    def settle(setter: Callable[[Any], None], outcome: object) -> None:
        if not future.done():
            setter(outcome)

    def body() -> None:
        setter: Callable[[Any], None]
        outcome: object
        try:
            setter, outcome = future.set_result, work()
        except Exception as error:
            setter, outcome = future.set_exception, error
        with contextlib.suppress(RuntimeError):  # the loop has closed meanwhile
            loop.call_soon_threadsafe(settle, setter, outcome)

    threading.Thread(target=body, daemon=True).start()
    return await future


def spawn(work: Coroutine[Any, Any, None], name: str) -> "asyncio.Task[None]":
    """Start a task whose crash reaches the loop's exception handler at once, instead of going unnoticed."""

    def report(task: "asyncio.Task[None]") -> None:
        if not task.cancelled() and (error := task.exception()):
            context = {"message": f"task '{name}' crashed", "exception": error, "task": task}
            task.get_loop().call_exception_handler(context)

    task = asyncio.create_task(work, name=name)
    task.add_done_callback(report)
    return task


async def cancel(*tasks: "asyncio.Task[None] | None") -> None:
    running = [task for task in tasks if task]
    for task in running:
        task.cancel()
    await asyncio.gather(*running, return_exceptions=True)


async def wait_for_event(event: asyncio.Event, seconds: float | None) -> bool:
    """Whether the event was set in time. It is cleared for the next wait."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    happened = event.is_set()
    event.clear()
    return happened
