"""Gives a device the buttons, actions, rates, timers, covers and composites that its configuration asks for."""

from gateway.automation import assumed_states, buttons, composites, falls, rates
from gateway.automation.actions import Actions
from gateway.automation.cover import controller
from gateway.devices.device import Device
from gateway.store.store import Store


def attach(device: Device, store: Store, actions: Actions | None = None) -> None:
    """Attaches them all. Call it before the device is announced or started."""
    buttons.attach(device, actions)
    rates.attach(device)
    falls.attach(device, store)
    assumed_states.attach(device, store)
    device.commands.timers.keep_time(store)
    controller.attach(device, store)
    composites.attach(device, store)
