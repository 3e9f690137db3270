"""A scene of 32 outputs on four RPM3s beside a DI16: how long it takes, and how soon a cover's STOP passes it."""

import argparse
import json
import random
import statistics
import struct
import sys
import time

from benchmarks.workload import cores_awake, print_table, scratch_site
from gateway.bus.line import Line
from gateway.protocol.pdu import WRITE_REGISTER
from gateway.simulator.ports import ServedRequest, standard_silence
from tests.support.broker import eventually
from tests.support.installation import Installation

BOARDS = ("a", "b", "c", "d")
OUTPUTS = [f"{board}/do{number}" for board in BOARDS for number in range(1, 9)]
MOTOR_REGISTER = 600
WRITE_CHARACTERS = 16  # the request and its echo
MOST_EXCHANGES_BEFORE_STOP = 2
REST = 0.3


def add_scene_modules(site: Installation, baud: int) -> None:
    site.bus["baud"] = baud
    for board in BOARDS:
        site.add(board, "rio-rpm3", baud)
    site.add("inputs", "rio-5n-di16", baud)


def write_time(baud: int) -> float:
    """One write on the wire, with the standard's silence after each frame."""
    line = Line(baud)
    return WRITE_CHARACTERS * line.character_time + 2 * standard_silence(line)


class Scene:
    """Commands all outputs at once."""

    def __init__(self, site: Installation, turn: int) -> None:
        self._site, self._first = site, len(site.port.log)
        self._answered_before = {output: len(site.history(f"{output}/result")) for output in OUTPUTS}
        self.began = time.monotonic()
        for output in OUTPUTS:
            site.broker.publish(f"rio/{output}/set", "OFF" if turn % 2 else "ON")

    @property
    def exchanges(self) -> list[ServedRequest]:
        return list(self._site.port.log)[self._first :]

    @property
    def writes(self) -> list[ServedRequest]:
        return [e for e in self.exchanges if e.request[1] == WRITE_REGISTER and e.request[0] <= len(BOARDS)]

    def finish(self) -> None:
        """Waits for every result. A scene that fails has no time worth reporting."""
        for output, before in self._answered_before.items():
            results = self._site.history(f"{output}/result")
            eventually(lambda: len(results) > before)  # noqa: B023 (it is called at once)
            if not json.loads(results[before])["ok"]:
                sys.exit(f"{output} has failed: {results[before]}")


def measure_scenes(baud: int, scenes: int) -> dict[str, object]:
    limit, chance, times = len(OUTPUTS) * write_time(baud), random.Random(1), []
    with scratch_site("rio/#", precise=True) as site:
        add_scene_modules(site, baud)
        start(site)
        for turn in range(scenes):
            scene = Scene(site, turn)
            time.sleep(1.5 * limit)  # without looking, which would hold the simulated wire up
            scene.finish()
            times.append(scene.writes[-1].at + scene.writes[-1].wire_time - scene.began)
            time.sleep(REST + chance.uniform(0, limit))
    return {
        "wire's limit ms": f"{1000 * limit:.0f}",
        "scene, median": f"{statistics.median(times) / limit:.2f}",
        "scene, longest": f"{max(times) / limit:.2f}",
    }


def measure_stops(baud: int, scenes: int) -> dict[str, object]:
    limit, chance, waits, counts = len(OUTPUTS) * write_time(baud), random.Random(1), [], []
    with scratch_site("rio/#", precise=True) as site:
        add_scene_modules(site, baud)
        covers = {"blind": {"open": "do1", "close": "do2", "travel": "60s"}}
        motor = site.add("motor", "rio-rpm3", baud, covers=covers)
        off = struct.pack(">BBHH", motor.address, WRITE_REGISTER, MOTOR_REGISTER, 0)
        start(site)
        for turn in range(scenes):
            site.command("motor/blind", "OPEN")
            eventually(lambda: motor.get("do1"))
            time.sleep(REST)
            scene = Scene(site, turn)
            time.sleep(chance.uniform(0.3, 0.7) * limit)
            stopped_at = time.monotonic()
            site.broker.publish("rio/motor/blind/set", "STOP")
            time.sleep(limit)
            scene.finish()
            eventually(lambda: not motor.get("do1"))
            off_at = next(exchange.at for exchange in scene.exchanges if exchange.request.startswith(off))
            waits.append(1000 * (off_at - stopped_at))
            counts.append(sum(stopped_at < e.at + e.wire_time and e.at < off_at for e in scene.exchanges))
    return {
        "STOP, median ms": f"{statistics.median(waits):.1f}",
        "STOP, longest ms": f"{max(waits):.1f}",
        "exchanges before STOP, median": f"{statistics.median(counts):g}",
        f"most (of {MOST_EXCHANGES_BEFORE_STOP} allowed)": max(counts),
    }


def start(site: Installation) -> None:
    for device in site.devices.values():
        del device["interval"]  # each model's defaults
    site.start()
    time.sleep(3)  # for the reads that follow a start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baud", type=int, action="append")
    parser.add_argument("--scenes", type=int, default=4, help="of each kind, at each baud rate")
    arguments = parser.parse_args()
    sys.setswitchinterval(0.0002)  # the simulated wire is a thread here
    with cores_awake():
        rows = {
            f"{baud} baud": measure_scenes(baud, arguments.scenes) | measure_stops(baud, arguments.scenes)
            for baud in arguments.baud or (115200, 9600)
        }
    print_table(rows)


if __name__ == "__main__":
    main()
