"""Gives a device the things that its configuration asks for."""

from gateway.automation import buttons, composites, outputs, rates
from gateway.automation.cover import controller
from gateway.devices.device import Device
from gateway.store.store import Store


def attach(device: Device, store: Store) -> None:
    """Before the device is announced or started."""
    buttons.attach(device)
    rates.attach(device)
    outputs.attach(device, store)
    controller.attach(device, store)
    composites.attach(device)
