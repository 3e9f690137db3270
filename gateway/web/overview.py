"""What the web side may read."""

from collections.abc import Mapping
from dataclasses import dataclass
from time import monotonic

from gateway.bus.bus import Bus
from gateway.devices.device import Device
from gateway.health import SiteProblem, find_problems
from gateway.mqtt.bridge import Bridge
from gateway.store.store import Store

MAX_REFUSALS_NAMED = 10
MAX_REFUSALS_SHOWN = 3


@dataclass(frozen=True)
class Overview:
    """The running buses, devices, bridge and store, and their health."""

    buses: Mapping[str, Bus]
    devices: Mapping[str, Device]
    bridge: Bridge
    store: Store

    def problems(self) -> list[str]:
        """What makes the gateway itself unhealthy. A module that is offline does not: a restart would not help it."""
        problems = []
        for name, bus in self.buses.items():
            if bus.error or not bus.is_open or bus.stalled:
                problems.append(f"bus {name}: {bus.error or ('stalled' if bus.is_open else 'not open yet')}")
        if self.bridge.error:
            problems.append(f"broker: {self.bridge.error}")
        refusals = list(self.bridge.refusals.current.values())
        problems += [f"broker: {refusal}" for refusal in refusals[:MAX_REFUSALS_NAMED]]
        if len(refusals) > MAX_REFUSALS_NAMED:
            problems.append(f"broker: refuses {len(refusals) - MAX_REFUSALS_NAMED} more topics; the log names them")
        if self.store.error:
            problems.append(f"disk: {self.store.error}")
        return problems

    def diagnosis(self) -> list[SiteProblem]:
        """All that is wrong with the site, as the page says it."""
        problems = find_problems(self.buses, self.devices, self.store)
        if not self.buses:  # nobody has set the broker up yet, so it is no fault that it does not answer
            return problems
        if self.bridge.error:
            advice = "Check its address and the login. Home Assistant gets no values meanwhile."
            if waiting := self.store.spool.count:
                advice += f" {waiting} telemetry messages are waiting."
            problems.append(SiteProblem("broker", None, f"The broker is not connected: {self.bridge.error}.", advice))
        elif refusals := list(self.bridge.refusals.current.values()):
            named = "; ".join(map(str, refusals[:MAX_REFUSALS_SHOWN]))
            more = "; and more, which the log names" if len(refusals) > MAX_REFUSALS_SHOWN else ""
            advice = "Allow the gateway's topics in the broker's access list."
            problems.append(SiteProblem("broker", None, f"The broker {named}{more}.", advice))
        return problems

    def stalls(self) -> list[str]:
        """What a restart could cure. A bus that waits for its port to open is not stuck."""
        return [f"bus {name}: stalled" for name, bus in self.buses.items() if bus.is_open and bus.stalled]


def keep_alive_margin(device: Device) -> float | None:
    """Seconds by which the module's longest recent silence fell short of its safe-mode timeout."""
    station = device.station
    return station.watchdog - station.longest_recent_silence(monotonic()) if station.watchdog else None
