"""The event loop, and the two ways work leaves and joins it."""

import asyncio
import contextlib
import selectors
import sys
import threading
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def new_event_loop() -> asyncio.AbstractEventLoop:
    """A loop with precise timers. epoll would round them up to whole milliseconds, which is half a bus gap."""
    return asyncio.SelectorEventLoop(selectors.SelectSelector())


def run(main: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, with the process tuned to keep the bus's timing."""
    with contextlib.suppress(OSError):
        Path("/proc/self/timerslack_ns").write_text("1000")
    sys.setswitchinterval(0.0005)  # a busy worker thread must not keep the bus waiting
    with asyncio.Runner(loop_factory=new_event_loop) as runner:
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
    """Cancels tasks, and waits until they have ended."""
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
