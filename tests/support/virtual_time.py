"""An event loop whose clock jumps instead of waiting: minutes of bus traffic take moments, and repeat exactly."""

import asyncio
import contextlib
import importlib
import selectors
import sys
import time

import pytest

from gateway.store.store import Store

for _module in ("gateway.service", "gateway.simulator.module"):
    importlib.import_module(_module)  # so that their clocks are replaced too

TICK = 4e-6  # each look at the clock takes this long, so a busy wait ends


class Clock:
    now = 1000.0

    def __call__(self):
        self.now += TICK
        return self.now


class JumpingSelector(selectors.SelectSelector):
    def __init__(self, clock):
        super().__init__()
        self.clock = clock

    def select(self, timeout=None):
        assert timeout is not None, "every task waits for something that will never happen"
        self.clock.now += timeout
        return []


def now():
    return asyncio.get_running_loop().time()


async def _inline(*arguments):
    return arguments[-1]()


def run(coroutine):
    clock, crashes = Clock(), []

    def new_loop():
        loop = asyncio.SelectorEventLoop(JumpingSelector(clock))
        loop.time = clock
        loop.set_exception_handler(lambda _loop, context: crashes.append(context))
        return loop

    with contextlib.ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        for name, module in list(sys.modules.items()):
            if name.startswith("gateway."):
                if vars(module).get("monotonic") is time.monotonic:
                    patch.setattr(module, "monotonic", clock)
                if "in_thread" in vars(module):
                    patch.setattr(module, "in_thread", _inline)
        patch.setattr(Store, "_in_thread", _inline)
        try:
            result = stack.enter_context(asyncio.Runner(loop_factory=new_loop)).run(coroutine)
        finally:
            if crashes:
                raise AssertionError(crashes[0]["message"]) from crashes[0].get("exception")
    return result
