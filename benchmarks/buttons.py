"""From a press to its message: two DI16s of buttons, and three other modules at their defaults, at 115200 baud."""

import argparse
import json
import random
import statistics
import sys
import time

from benchmarks.workload import print_table, scratch_site

PRESS = 0.05
CHANNELS = range(1, 17)


def measure(presses: int) -> dict[str, object]:
    with scratch_site("rio/#", precise=True) as site:
        points = {f"di{channel}": {"button": True} for channel in CHANNELS}
        panels = {name: site.add(name, "rio-5n-di16", points=points) for name in ("hall", "stairs")}
        for name, model in (("tanks", "rio-aiu8"), ("pumps", "rio-rpm3"), ("valves", "rio-mini-di4-do4")):
            site.add(name, model)
        for device in site.devices.values():
            del device["interval"]
        heard: list[tuple[float, str, bytes]] = []
        events = site.broker.listen("rio/+/+/event", lambda m: heard.append((time.monotonic(), m.topic, m.payload)))
        site.start()
        time.sleep(2)
        chance, pressed = random.Random(1), []
        buttons = [(name, channel) for channel in CHANNELS for name in panels]
        for index in range(presses):
            name, channel = buttons[index % len(buttons)]
            pressed.append((time.monotonic(), f"rio/{name}/di{channel}/event"))
            with panels[name].lock:
                panels[name].set(f"di{channel}", True)
                panels[name].pulse(channel)
            time.sleep(PRESS)
            panels[name].set(f"di{channel}", False)
            time.sleep(chance.uniform(0.03, 0.13))
        time.sleep(1)
        events.disconnect()
        events.loop_stop()
    reports = [(at, topic) for at, topic, payload in heard if json.loads(payload)["event_type"] == "press"]
    answers = ([at - began for at, topic in reports if topic == own and 0 < at - began < 2] for began, own in pressed)
    waits = [1000 * found[0] for found in answers if found]
    return {
        "presses": presses,
        "missed": presses - len(waits),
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
    print_table({"press to MQTT": measure(presses)})


if __name__ == "__main__":
    main()
