"""From a press to its message, and to its relay: two DI16s of buttons and three other modules, at 115200 baud."""

import argparse
import json
import random
import statistics
import sys
import time
from typing import Any

from benchmarks.workload import print_table, scratch_site
from gateway.simulator.classic import Di16, Rpm3
from gateway.simulator.module import SimulatedModule
from tests.support.installation import Installation

PRESS = 0.05
MAX_WAIT = 0.6  # less than the time until the same button is pressed again
PANELS = ("hall", "stairs")
BUTTONS = [(name, channel) for channel in range(1, 17) for name in PANELS]
RELAYS = {button: f"do{number}" for number, button in enumerate(BUTTONS[:8], 1)}  # the RPM3 has eight

Button = tuple[str, int]
Moments = list[tuple[float, Button]]


def to_mqtt(presses: int) -> dict[str, object]:
    by_topic = {f"rio/{name}/di{channel}/event": (name, channel) for name, channel in BUTTONS}
    with scratch_site("rio/#", precise=True) as site:
        panels, _ = _equip(site, {})
        heard: list[tuple[float, str, bytes]] = []
        events = site.broker.listen("rio/+/+/event", lambda m: heard.append((time.monotonic(), m.topic, m.payload)))
        pressed = _press(site, panels, BUTTONS, presses)
        events.disconnect()
        events.loop_stop()
    reports = [(at, by_topic[topic]) for at, topic, payload in heard if json.loads(payload)["event_type"] == "press"]
    return _summary(pressed, reports)


def to_relay(presses: int) -> dict[str, object]:
    with scratch_site("rio/#", precise=True) as site:
        panels, pumps = _equip(site, RELAYS)
        switched = _record_switching(pumps)
        pressed = _press(site, panels, list(RELAYS), presses)
    return _summary(pressed, switched)


def _equip(site: Installation, relays: dict[Button, str]) -> tuple[dict[str, Di16], SimulatedModule]:
    """Adds the modules, all at their default intervals. Returns the panels of buttons, and the RPM3."""
    points: dict[str, dict[str, Any]] = {name: {} for name in PANELS}
    for name, channel in BUTTONS:
        points[name][f"di{channel}"] = {"button": True}
    for (name, channel), relay in relays.items():
        points[name][f"di{channel}"]["actions"] = {"press": {f"pumps/{relay}": "TOGGLE"}}
    panels = {name: site.add(name, "rio-5n-di16", points=points[name]) for name in PANELS}
    site.add("tanks", "rio-aiu8")
    pumps = site.add("pumps", "rio-rpm3")
    site.add("valves", "rio-mini-di4-do4")
    for device in site.devices.values():
        del device["interval"]
    return panels, pumps


def _record_switching(pumps: SimulatedModule) -> Moments:
    """A list that gains an entry whenever a relay is written, with the button that it belongs to."""
    switched: Moments = []
    buttons, write = dict(enumerate(RELAYS, Rpm3.OUTPUTS)), pumps.write

    def record(table: Any, register: int, word: int) -> None:
        write(table, register, word)
        if register in buttons:
            switched.append((time.monotonic(), buttons[register]))

    pumps.write = record  # type: ignore[method-assign]
    return switched


def _press(site: Installation, panels: dict[str, Di16], buttons: list[Button], presses: int) -> Moments:
    """Starts the gateway, and presses the buttons in turn."""
    site.start()
    time.sleep(2)
    chance, pressed = random.Random(1), []
    for index in range(presses):
        name, channel = button = buttons[index % len(buttons)]
        pressed.append((time.monotonic(), button))
        with panels[name].lock:
            panels[name].set(f"di{channel}", True)
            panels[name].pulse(channel)
        time.sleep(PRESS)
        panels[name].set(f"di{channel}", False)
        time.sleep(chance.uniform(0.03, 0.13))
    time.sleep(1)
    return pressed


def _summary(pressed: Moments, reports: Moments) -> dict[str, object]:
    answers = (
        [at - began for at, button in reports if button == own and 0 < at - began < MAX_WAIT] for began, own in pressed
    )
    waits = [1000 * found[0] for found in answers if found]
    return {
        "presses": len(pressed),
        "missed": len(pressed) - len(waits),
        "extra": len(reports) - len(waits),
        "median ms": f"{statistics.median(waits):.1f}",
        "95 % ms": f"{statistics.quantiles(waits, n=20)[-1]:.1f}",
        "longest ms": f"{max(waits):.1f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--presses", type=int, default=300)
    presses = parser.parse_args().presses
    sys.setswitchinterval(0.0002)  # the simulated wire is a thread here
    print_table({"press to MQTT": to_mqtt(presses), "press to relay": to_relay(presses)})


if __name__ == "__main__":
    main()
