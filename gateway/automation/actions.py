"""Turns the events of inputs into the commands that their `actions` name, on any device and without the broker.

1. An action is an ordinary command, and goes through the router. Those of one event go in the order of the file.
2. Only a change between two reads of a running device is an event, so a start, a reload and a module's return have
   none. `buttons.py` sees to that.
3. An event that is older than MAX_AGE has no action. The age of a younger one counts against its commands' lifetime.
4. While an input is fed back by an output that actions switch (see `feedback.py`), only its OFFs and STOPs are carried
   out. So a loop ends, with its load off where it can be, and a person's next press or two end the condition.
5. An action that fails or is left out is logged, and never tried again.
"""

import contextlib
import functools
import logging
from collections.abc import Mapping
from time import monotonic
from weakref import WeakKeyDictionary

from gateway.automation.feedback import RecentChanges
from gateway.config.payloads import PERCENT_SUFFIX, split_timed
from gateway.devices.command.request import SUPERSEDED
from gateway.devices.device import Device
from gateway.devices.points import LivePoint
from gateway.devices.router import Outcome, Router
from gateway.documents.scalars import parse_switch
from gateway.log_limits import LogOnce, LogSeldom

log = logging.getLogger(__name__)

MAX_AGE = 1.0  # `single` may be a quarter of a second old when it is decided
LOG_INTERVAL = 10.0  # for one action's failures, since its input may be a restless one
_EDGES_OF = {"on": 1, "off": 1, "press": 2}  # a press is down and up


class Actions:
    """What all inputs share: the way to the devices, and the changes of the outputs that actions have commanded."""

    def __init__(self, devices: Mapping[str, Device], router: Router) -> None:
        self._devices, self._router = devices, router
        self._watched: WeakKeyDictionary[Device, dict[str, RecentChanges]] = WeakKeyDictionary()
        self._failures: dict[tuple[str, str], LogSeldom] = {}

    def is_in_force(self, device: Device) -> bool:
        """False for a device that a reload has removed, and that runs on only to send its OFFs."""
        return self._devices.get(device.name) is device

    def feeds_back(self, edges: RecentChanges) -> bool:
        return edges.follows_any(changes for outputs in self._watched.values() for changes in outputs.values())

    def send(self, source: str, target: str, payload: str, age: float, who: str = "an input") -> None:
        name, _, point = target.partition("/")
        if device := self._devices.get(name):
            self._watch(device, point)
        report = functools.partial(self._report, source, target)
        self._router.command(name, point, payload.encode(), age, report, who)

    def _report(self, source: str, target: str, outcome: Outcome) -> None:
        if not (error := outcome.get("error")) or str(error).startswith(SUPERSEDED):
            return
        if self._failures.setdefault((source, target), LogSeldom(LOG_INTERVAL)).is_due():
            log.warning("%s could not command %s: %s", source, target, error)

    def _watch(self, device: Device, target: str) -> None:
        watched = self._watched.setdefault(device, {})
        for point in _moved_by(device, target):
            if point.name not in watched:
                watched[point.name] = RecentChanges()
                point.on_change.subscribe(functools.partial(_note_now, watched[point.name]))


class InputActions:
    """The actions of one input."""

    def __init__(self, actions: Actions, device: Device, point: LivePoint) -> None:
        self._actions, self._device, self._point = actions, device, point
        self._by_event = point.config.actions
        self._label = f"{device.name}/{point.name}"
        self._edges = RecentChanges()
        self._is_fed_back = False
        self._loop_warning = LogOnce()

    def take(self, event: str, at: float) -> None:
        """Carries out the actions of an event that happened at this time."""
        if edges := _EDGES_OF.get(event):
            for _ in range(edges):
                self._edges.note(at)
            self._is_fed_back = self._actions.feeds_back(self._edges)
        if not (commands := self._by_event.get(event)) or not self._actions.is_in_force(self._device):
            return
        source = f"{self._label}: {event}"
        if (age := monotonic() - at) > MAX_AGE:
            log.warning("%s was noticed %.1f s late, so its actions were not carried out", source, age)
            return
        device = self._device
        who = f"{device.look(self._point).title} of {device.setup.title} ({event})"
        for target, payload in commands.items():
            if not self._is_fed_back or _only_stops(payload):
                self._actions.send(source, target, payload, age, who)
            elif self._loop_warning.is_due():
                log.warning(
                    "%s keeps following an output that actions switch, so its actions are left out while it does, "
                    "except OFF and STOP; look for a wire from an output back to this input",
                    self._label,
                )


def _moved_by(device: Device, target: str) -> list[LivePoint]:
    """The points that a command changes, and that an input could follow."""
    for name, cover in device.setup.config.covers.items():
        if target in cover.topics(name):
            return [device.points[output] for output in cover.outputs]
    point = device.points.get(target) or device.points.get(target.removesuffix(PERCENT_SUFFIX))
    return [point] if point and not point.field.spec.counter else []


def _note_now(changes: RecentChanges) -> None:
    changes.note(monotonic())


def _only_stops(payload: str) -> bool:
    with contextlib.suppress(ValueError):
        return payload.upper() == "STOP" or not parse_switch(split_timed(payload)[0])
    return False
