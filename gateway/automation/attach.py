"""Gives a device the buttons, rates, timers, interlocks, covers and composites that its configuration asks for."""

from gateway.automation import buttons, composites, outputs, rates
from gateway.automation.cover import controller
from gateway.devices.device import Device
from gateway.store.store import Store


def attach(device: Device, store: Store) -> None:
    """Attaches them all. Call it before the device is announced or started."""
    buttons.attach(device)
    rates.attach(device)
    outputs.attach(device, store)  # attachments stop in reverse, so the timers still run while a cover stops
    controller.attach(device, store)
    composites.attach(device)
