"""Lets modules go when nobody is in control, so that keeping them alive does not defeat their watchdog."""

import asyncio
import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from time import monotonic

from gateway.config.schema import FailsafeConfig
from gateway.devices.device import Device

log = logging.getLogger(__name__)

CHECK_INTERVAL = 0.1
IDLE_INTERVAL = 1.0  # until a reload brings a device with a fail-safe


@dataclass
class _Guard:
    """One device's fail-safe state, which outlives the device's restart by a reload."""

    place: tuple[str, int]  # bus and address, by which a renamed device is recognised
    broker_wanted_since: float = math.inf
    heartbeat_wanted_since: float = math.inf
    released: bool = False

    def follow(self, config: FailsafeConfig, now: float) -> None:
        self.broker_wanted_since = min(self.broker_wanted_since, now) if config.broker_lost else math.inf
        self.heartbeat_wanted_since = min(self.heartbeat_wanted_since, now) if config.heartbeat else math.inf


class Failsafe:
    """Releases modules while the broker or the heartbeat is missing, and takes them back when it returns.

    Each time runs from the last sign of life, or from when it was configured if that is later.
    """

    def __init__(self, devices: Mapping[str, Device]) -> None:
        self._devices = devices
        self._guards: dict[str, _Guard] = {}
        self._broker_lost_at: float | None = -math.inf
        self._broker_promising = False
        self._heartbeat_at = -math.inf

    def broker_changed(self, connected: bool, heard_at: float | None = None, promising: bool = False) -> None:
        """Notes the state of the connection to the broker.

        `connected` is for a connection that has proved itself.

        One that is only `promising` puts off letting go while it lasts, but restarts no time and takes no module back.
        """
        self._broker_promising = promising
        if connected:
            self._broker_lost_at = None
        elif self._broker_lost_at is None:
            self._broker_lost_at = monotonic() if heard_at is None else heard_at

    @property
    def is_waiting_for_broker(self) -> bool:
        """Whether a module that is still held will be let go unless the broker returns."""
        held = (device for device in self._devices.values() if not device.released)
        return self._broker_lost_at is not None and any(device.setup.config.failsafe.broker_lost for device in held)

    def heartbeat(self, age: float = 0.0) -> None:
        self._heartbeat_at = max(self._heartbeat_at, monotonic() - age)

    async def watch(self) -> None:
        while True:
            self._guards = {name: guard for name, guard in self._guards.items() if name in self._devices}
            guarded = [device for device in self._devices.values() if device.setup.config.failsafe.is_on]
            for device in guarded:
                self.check(device)
            await asyncio.sleep(CHECK_INTERVAL if guarded else IDLE_INTERVAL)

    def check(self, device: Device) -> None:
        """Releases the device or takes it back, whichever is due."""
        config, guard, now = device.setup.config.failsafe, self._guard_of(device), monotonic()
        guard.follow(config, now)
        reason = self._reason(config, guard, now)
        guard.released = bool(reason)
        if guard.released != device.released:
            device.release(reason and f"fail-safe: {reason}, so the module is left to its safe state")
            if not reason:
                log.info("%s: control has returned, so the fail-safe ends", device.name)

    def _guard_of(self, device: Device) -> _Guard:
        place = (device.setup.bus.name, device.setup.config.address)
        if device.name not in self._guards:
            left = (name for name, guard in self._guards.items() if guard.place == place and name not in self._devices)
            former_name = next(left, None)
            self._guards[device.name] = self._guards.pop(former_name) if former_name else _Guard(place)
        guard = self._guards[device.name]
        guard.place = place
        return guard

    def _reason(self, config: FailsafeConfig, guard: _Guard, now: float) -> str | None:
        if config.broker_lost and self._broker_lost_at is not None:
            is_overdue = now - max(self._broker_lost_at, guard.broker_wanted_since) >= config.broker_lost
            if is_overdue and (guard.released or not self._broker_promising):
                return f"no broker for {config.broker_lost:g} s"
        if config.heartbeat and now - max(self._heartbeat_at, guard.heartbeat_wanted_since) >= config.heartbeat:
            return f"no heartbeat for {config.heartbeat:g} s"
        return None
