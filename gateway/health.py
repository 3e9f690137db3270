"""Says what is wrong with a site, and the likely cause.

1. Each problem is named once, at the part that is most likely at fault. A port that is down, or a bus on which no
   module answers, is the bus's problem, and its modules are not listed beside it.
2. A module that is only starting, or is being set up or exercised, is no problem.
3. An error rate counts the requests to modules that are taken to be there. The probes of an absent one are an outage.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from time import monotonic
from typing import Literal

from gateway.bus.bus import Bus
from gateway.devices.device import Device
from gateway.devices.lifecycle import State
from gateway.profiles.profile import SAFE_MODE_POINT
from gateway.store.store import Store

RECENT_MINUTES = 5
MAX_ERROR_RATE = 0.05
MIN_FAILURES = 10  # fewer say nothing of the line, however few the requests

BAD_LINE_ADVICE = "Check the termination at both ends, the ground wire, and that the cable keeps away from power lines."
BAD_MODULE_ADVICE = (
    "Check its wires and its ground, and that no other module has its address. It may need a longer timeout."
)


@dataclass(frozen=True)
class SiteProblem:
    """Something that is wrong, in whole sentences."""

    part: Literal["bus", "device", "broker", "disk"]
    name: str | None  # of the bus or the device
    text: str
    advice: str = ""  # the likely cause, or the cure


def find_problems(buses: Mapping[str, Bus], devices: Mapping[str, Device], store: Store) -> list[SiteProblem]:
    """The problems of the disk, the buses and the modules. The broker's are the bridge's to tell."""
    problems = [SiteProblem("disk", None, _sentence(store.error))] if store.error else []
    for name, bus in buses.items():
        problems += _bus_problems(bus, devices_on(name, devices))
    return problems


def devices_on(bus: str, devices: Mapping[str, Device]) -> list[Device]:
    return [device for device in devices.values() if device.setup.bus.name == bus]


def error_rate(devices: Iterable[Device], minutes: int = RECENT_MINUTES) -> float | None:
    """The share of the latest requests to these modules that got no usable reply, or None if there were none."""
    requests, failures = _traffic(devices, minutes)
    return min(1.0, failures / requests) if requests else None


def _bus_problems(bus: Bus, devices: list[Device]) -> Iterator[SiteProblem]:
    name = bus.options.name
    if bus.error:
        yield SiteProblem("bus", name, _sentence(f"Bus {name} is down: {bus.error}"))
        return
    if bus.is_open and bus.stalled:
        yield SiteProblem("bus", name, f"Bus {name} has stalled.", "Restart the gateway.")
        return
    addressed = [device for device in devices if not device.released]
    if len(addressed) > 1 and all(map(is_silent, addressed)):
        yield SiteProblem("bus", name, f"No module answers on bus {name}.", silent_bus_advice(bus))
        devices = [device for device in devices if device.released]
    for device in devices:
        yield from _device_problems(device, is_alone=len(addressed) == 1)
    yield from _line_problems(name, [device for device in devices if device.online])


def _device_problems(device: Device, is_alone: bool) -> Iterator[SiteProblem]:
    title = device.setup.title
    if device.online:
        if (safe_mode := device.points.get(SAFE_MODE_POINT)) and safe_mode.value:
            advice = "It heard nothing from the gateway for too long. Find out why, and then press its Resume button."
            yield SiteProblem("device", device.name, f"{title} is in safe mode.", advice)
        if device.reconciler.error:
            text = f"{title} has not taken the settings that are kept for it."
            harm = "The values that rest on them are unknown" if device.readings.withheld else "It may behave wrongly"
            yield SiteProblem("device", device.name, text, f"{harm}. The log says why.")
        elif device.replacement.differences:
            text = f"{title} has come back with other settings than it had."
            yield SiteProblem("device", device.name, text, "If it is another module, its values may be wrong.")
    elif device.trouble and device.life.state is not State.ADJUSTING:
        advice = silent_module_advice(device, is_alone) if is_silent(device) else ""
        yield SiteProblem("device", device.name, _sentence(f"{title} is offline: {device.trouble}"), advice)


def _line_problems(bus: str, online: list[Device]) -> Iterator[SiteProblem]:
    """Blames one module if the others are served well, and otherwise the bus."""
    failing = [device for device in online if _fails_often([device])]
    others = [device for device in online if device not in failing]
    if is_one_modules_fault(len(failing), (error_rate(others) or 0) if others else None):
        (device,) = failing
        text = f"{error_rate(failing):.0%} of the requests to {device.setup.title} fail."
        yield SiteProblem("device", device.name, text, BAD_MODULE_ADVICE)
    elif failing or _fails_often(online):
        text = f"{error_rate(online):.0%} of the requests on bus {bus} fail."
        yield SiteProblem("bus", bus, text, BAD_LINE_ADVICE)


def is_one_modules_fault(failing: int, rate_of_others: float | None) -> bool:
    """Whether the failures of so many modules are not the bus's fault. The rate is None if there are no others."""
    return failing == 1 and rate_of_others is not None and rate_of_others < MAX_ERROR_RATE / 2


def silent_module_advice(device: Device, is_alone: bool) -> str:
    if is_alone:
        return silent_bus_advice(device.module.bus)
    return (
        f"The bus works, so check this module's power and wires, and that it has address {device.setup.config.address}."
    )


def silent_bus_advice(bus: Bus) -> str:
    if bus.options.is_network and not bus.options.is_modbus_tcp:
        return "The converter may speak Modbus TCP: try tcp:// in place of socket://. Also check its serial settings."
    if bus.options.is_network:
        return "Check the converter's mode and serial settings, the modules' power, and the wires A and B."
    return f"Check the power, that the wires A and B are neither loose nor swapped, and the line ({bus.options.line})."


def is_silent(device: Device) -> bool:
    return device.station.lost and not device.online and not device.released


def _fails_often(devices: list[Device]) -> bool:
    requests, failures = _traffic(devices, RECENT_MINUTES)
    return failures >= max(MIN_FAILURES, MAX_ERROR_RATE * requests)


def _traffic(devices: Iterable[Device], minutes: int) -> tuple[int, int]:
    """The requests to these modules, and the failures among them."""
    now, all_stats = monotonic(), [device.station.stats for device in devices]
    requests = sum(stats.recent_requests.total(now, minutes) for stats in all_stats)
    return requests, sum(stats.recent_failures.total(now, minutes) for stats in all_stats)


def _sentence(text: str) -> str:
    return text if text.endswith(".") else f"{text}."
