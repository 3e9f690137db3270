"""The hooks that devices had in 1.0, expressed by today's signals, and how 1.0 recognised a module."""

from collections.abc import Callable, Iterator, MutableMapping
from dataclasses import replace
from typing import Any

from gateway.config.site import DeviceSetup
from gateway.devices.command.commands import Commands
from gateway.devices.command.request import Result
from gateway.devices.device import Device
from gateway.devices.lifecycle import LifeCycle
from gateway.devices.points import LivePoint
from gateway.devices.poll.readings import Member, Readings
from gateway.devices.signals import Signal
from gateway.profiles.fields import Reading, Value

Observer = Callable[[Reading], None]


def _as_one(subscribers: list[Observer]) -> Observer | None:
    """The present subscribers as one function, which a replacement may still call."""
    signal: Signal[Reading] = Signal()
    signal.subscribers.extend(subscribers)
    return signal if subscribers else None


class _Observers(MutableMapping[str, Observer]):
    """One slot for each point. Setting it replaces all who have subscribed to the point's reads."""

    def __init__(self, readings: Readings) -> None:
        self._points = readings.points

    def __getitem__(self, name: str) -> Observer:
        if observer := _as_one(self._points[name].on_read.subscribers):
            return observer
        raise KeyError(name)

    def __setitem__(self, name: str, observer: Observer) -> None:
        self._points[name].on_read.subscribers[:] = [observer]

    def __delitem__(self, name: str) -> None:
        self._points[name].on_read.subscribers.clear()

    def __iter__(self) -> Iterator[str]:
        return (name for name, point in self._points.items() if point.on_read.subscribers)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _life_observers(life: LifeCycle) -> list[Any]:
    return life.on_transition.subscribers


class _CommandObservers(list[Callable[[LivePoint, Value, float], None]]):
    """Takes the observers of confirmed writes."""

    def __init__(self, commands: Commands) -> None:
        self._signal = commands.outputs.on_confirmed

    def append(self, observer: Callable[[LivePoint, Value, float], None]) -> None:
        self._signal.subscribe(lambda write, value, at: observer(write.point, value, at))


def _followers(device: Device) -> dict[str, list[Callable[[], None]]]:
    return {name: point.on_change.subscribers for name, point in device.points.items()}


def _member_observer(member: Member) -> Observer | None:
    return _as_one(member.subscribers)


reading_observers = property(_Observers)
life_observers = property(_life_observers)
command_observers = property(_CommandObservers)
followers = property(_followers)
member_observer = property(_member_observer)


def replace_in_result(result: Result, **changes: Any) -> Result:
    return replace(result, **changes)


def result_as_dict(result: Result) -> dict[str, Any]:
    return {"value": result.value, "error": result.error}


OnPulses = Callable[[float | None, float], None]


def follow(device: Device, name: str, on_pulses: OnPulses) -> None:
    device.counters.named(name).on_pulses.subscribe(on_pulses)


def place_of(setup: DeviceSetup) -> str:
    return f"{setup.bus.port} {setup.config.address} {setup.profile.model}"


def is_heir(new: DeviceSetup, old: DeviceSetup) -> bool:
    return place_of(new) == place_of(old) or (new.name, new.profile.model) == (old.name, old.profile.model)
