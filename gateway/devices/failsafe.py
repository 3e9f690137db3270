"""Lets modules go when nobody is in control, so that keeping them alive does not defeat their watchdog."""

import asyncio
import logging
from collections.abc import Mapping
from time import monotonic

from gateway.config.schema import FailsafeConfig
from gateway.devices.device import Device

log = logging.getLogger(__name__)

CHECK_INTERVAL = 0.1
IDLE_INTERVAL = 1.0  # until a reload brings a device with a fail-safe


class Failsafe:
    """Both clocks start with the gateway, which gives the broker and the controller time to appear."""

    def __init__(self, devices: Mapping[str, Device]) -> None:
        self._devices = devices
        self._broker_lost_at: float | None = monotonic()
        self._heartbeat_at = monotonic()

    def broker_changed(self, connected: bool) -> None:
        if connected:
            self._broker_lost_at = None
        elif self._broker_lost_at is None:
            self._broker_lost_at = monotonic()

    def heartbeat(self) -> None:
        self._heartbeat_at = monotonic()

    async def watch(self) -> None:
        while True:
            guarded = [device for device in self._devices.values() if device.setup.config.failsafe.is_on]
            for device in guarded:
                self.check(device)
            await asyncio.sleep(CHECK_INTERVAL if guarded else IDLE_INTERVAL)

    def check(self, device: Device) -> None:
        reason = self._reason(device.setup.config.failsafe, monotonic())
        if bool(reason) != device.released:
            device.release(reason and f"fail-safe: {reason}, so the module is left to its safe state")
            if not reason:
                log.info("%s: control has returned, so the fail-safe ends", device.name)

    def _reason(self, config: FailsafeConfig, now: float) -> str | None:
        lost_at = self._broker_lost_at
        if config.broker_lost and lost_at is not None and now - lost_at >= config.broker_lost:
            return f"no broker for {config.broker_lost:g} s"
        if config.heartbeat and now - self._heartbeat_at >= config.heartbeat:
            return f"no heartbeat for {config.heartbeat:g} s"
        return None
