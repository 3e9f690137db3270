"""A small plant whose values move, for `demo` and `simulate`."""

import threading
import time
from collections.abc import Iterable
from typing import Self

from gateway.bus.line import Line
from gateway.profiles.catalog import built_in
from gateway.simulator.module import SimulatedModule
from gateway.simulator.segment import simulate

TICK = 0.2

# Address 1 is left free, as on a real site: a new module answers there.
DEVICES = {
    "boiler": ("rio-aiu8", 2),
    "meters": ("rio-5n-di16", 3),
    "pumps": ("rio-rpm3", 4),
    "valves": ("rio-mini-di4-do4", 5),
    "tanks": ("mv110-8ac", 16),
}


def five_modules(line: Line) -> dict[str, SimulatedModule]:
    return {name: simulate(built_in(model), address, line) for name, (model, address) in DEVICES.items()}


class Motion:
    """A context manager that animates the modules from a thread."""

    def __init__(self, modules: Iterable[SimulatedModule]) -> None:
        self._modules = list(modules)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        began = time.monotonic()
        while not self._stop.wait(TICK):
            for module in self._modules:
                with module.lock:
                    module.pass_time(time.monotonic())
                    if module.powered and module.is_animated:
                        module.animate(time.monotonic() - began)
