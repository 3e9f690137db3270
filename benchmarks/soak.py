"""Minutes of commands, scenes, line faults and mishaps. Exits 1 if anything went wrong."""

import argparse
import random
import sys
import time
from collections import Counter, defaultdict

from benchmarks.page import PASSWORD, User, page_open
from benchmarks.process import open_files, resident_megabytes
from benchmarks.soak_automation import AutomatedModule
from benchmarks.soak_plant import OUTPUTS, Plant
from benchmarks.workload import scratch_site
from gateway.profiles.field_spec import BYTE_ORDERS
from gateway.protocol.pdu import ExceptionCode, Table
from gateway.simulator.faults import Faults, clean
from gateway.simulator.module import Rejected, SimulatedModule
from tests.support.installation import Installation, cli

RECOVERY = 4.0  # after the adapter or the gateway is back, a trip still counts as its absence's
FAULT_RATES = dict.fromkeys(sorted(set(Faults.KINDS) - {"echo"}), 0.005)
HESITATION = 0.05  # of the writes to outputs get exception 5, and as many get exception 6


class Soak:
    """A long run of the gateway under faults, which counts every broken promise."""

    def __init__(self, site: Installation, seed: int) -> None:
        self.site, self.chance = site, random.Random(seed)
        self.plant = Plant(site, self.chance)
        site.config["http"]["password"] = PASSWORD
        self.user = User(site, pause=self._live)
        self.automation = AutomatedModule(site, self.chance, self.user.call)
        self.plant.modules["t"] = self.automation.module
        self.events: Counter[str] = Counter()
        self.writes: list[tuple[float, tuple[int, int]]] = []
        self.trips: list[str] = []
        self.trips_seen = self.scenes = 0
        self.samples: dict[int, list[tuple[float, int]]] = defaultdict(list)  # by process

    def run(self, seconds: float) -> None:
        site = self.site
        site.config["telemetry_interval"] = "1s"
        site.start()
        for name in "rm":
            self._record_writes(self.plant.modules[name])
        site.port.distortion = Faults(FAULT_RATES, self.chance.randrange(1000))
        mishaps = [
            *(self.restart_broker, self.freeze_broker, self.unplug, self.reload, self.scan),
            *(self.read_falsely, self.lose_a_count, self.change_byte_order),
            *(self.save_on_page, self.scan_on_page, self.back_up_on_page, self.run_doctor_on_page),
        ]
        began = time.monotonic()
        self._use_every_view()
        while (share := (time.monotonic() - began) / seconds) < 1:
            self._live(self.chance.uniform(4, 8))
            self.samples[site.process.pid].append((resident_megabytes(site.process.pid), open_files(site.process.pid)))
            # The kills come early, so that one process lives long enough to show any growth.
            mishap = self.kill if share < 0.3 and self.chance.random() < 0.3 else self.chance.choice(mishaps)
            self.events[mishap.__name__] += 1
            mishap()
        site.port.distortion = clean
        time.sleep(12)

    def restart_broker(self) -> None:
        self.site.broker.stop()
        self._live(self.chance.uniform(1, 8), commands=False)
        self.site.broker.start()

    def freeze_broker(self) -> None:
        self.site.broker.freeze()
        self._live(self.chance.uniform(1, 12))
        self.site.broker.freeze(False)

    def unplug(self) -> None:
        self.site.port.unplug()
        self._live(self.chance.uniform(0.5, 7), attended=False)
        self.site.port.plug()
        self._live(RECOVERY, attended=False)

    def kill(self) -> None:
        self.site.kill()
        self._live(self.chance.uniform(0, 4), attended=False)
        self.site.start(online=False)
        self._live(RECOVERY, attended=False)
        self._use_every_view()

    def save_on_page(self) -> None:
        self.user.rename(self.chance.choice("dmt"), f"Module {self.chance.randrange(10**6)}")

    def scan_on_page(self) -> None:
        self.user.scan("20-22")

    def back_up_on_page(self) -> None:
        self.user.compare_with_backup(self.chance.choice("drt"))

    def run_doctor_on_page(self) -> None:
        self.user.test_broker()
        self.user.run_doctor(self.chance.choice("drt"))

    def _use_every_view(self) -> None:
        """Each loads its code when it is first used, which is no growth."""
        for use in (self.save_on_page, self.scan_on_page, self.back_up_on_page, self.run_doctor_on_page):
            use()

    def reload(self) -> None:
        self.site.devices[self.chance.choice("dm")]["name"] = f"Meter {self.events['reload']}"
        self.site.save()
        self.site.reload()

    def scan(self) -> None:
        where = ["--port", self.site.port.name, "--config", self.site.file, "--baud", 115200]
        cli("scan", *where, "--addresses", "20-21", "--timeout", "5s")

    def read_falsely(self) -> None:
        topic = self.chance.choice(["d/counter1", "d/counter9", "m/counter1"])
        count = self.plant.get(topic)
        self.plant.still.add(topic)
        self.plant.set(topic, self.chance.choice([0, 40_000, 90_000_000]))
        self._live(self.chance.uniform(0.3, 6))
        self.plant.set(topic, count)
        self.plant.still.clear()

    def lose_a_count(self) -> None:
        """The input rests first, because what a module counted since the last poll goes with its power."""
        topic = self.chance.choice(["d/counter16", "m/counter4"])
        module = self.plant.modules[topic[0]]
        self.plant.still.add(topic)
        self._rest_until_shown(f"{topic}_total", self.plant.totals[topic])
        module.powered = False
        self._live(self.chance.uniform(1, 5))
        self.plant.set(topic, 0)
        module.heard_at, module.powered = None, True
        self._rest_until_shown(topic, 0)
        self._live(2)
        self.plant.still.clear()

    def change_byte_order(self) -> None:
        mini = self.plant.modules["m"]
        with mini.lock:
            mini.reorder(self.chance.choice(BYTE_ORDERS))

    def _rest_until_shown(self, topic: str, number: float) -> None:
        for _ in range(30):
            if self.plant.published(topic)[-1] != number:
                self._live(1)

    def _live(self, seconds: float, attended: bool = True, commands: bool = True) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            time.sleep(0.1)
            self.plant.move()
            trips = self.plant.trips()
            if attended and trips > self.trips_seen:
                self.trips.append(time.strftime("%X"))  # to look up in the log
            self.trips_seen = trips
            if attended:
                self.automation.note_overruns()
            if commands and self.chance.random() < 0.03:
                self.scenes += 1
                self.plant.scene()
                self.automation.join_scene()
            if commands and self.chance.random() < 0.1:
                self.plant.command()
            if commands and self.chance.random() < 0.05:
                self.automation.command()
            if self.chance.random() < 0.1:
                self.automation.work_the_button()

    def _record_writes(self, module: SimulatedModule) -> None:
        obey, chance = module.write, random.Random(self.chance.random())

        def write(table: Table, register: int, word: int) -> None:
            luck = chance.random() if register in OUTPUTS.values() else 1
            if luck < HESITATION:
                raise Rejected(ExceptionCode.BUSY)
            self.writes.append((time.monotonic(), (register, word)))
            obey(table, register, word)
            if luck < 2 * HESITATION:
                raise Rejected(ExceptionCode.IN_PROGRESS)

        module.write = write

    def report(self) -> bool:
        plant, automation, longest = self.plant, self.automation, max(self.samples.values(), key=len)
        memory, files = zip(*longest[len(longest) // 5 :], strict=True)
        failures = {
            "wrong values": plant.wrong_values(),
            "totals off or falling": plant.wrong_totals(),
            "writes unasked, late or out of turn": plant.writes_out_of_turn(self.writes),
            "unasked ONs in the automation": automation.unasked,
            "interlocked outputs on together": automation.clashes,
            "timed outputs on for too long while attended": sorted(automation.overruns),
            "timed outputs left on": automation.left_on,
            "more presses published than made": automation.presses_published > automation.presses,
            "no toggles, or more than presses": not 0 < automation.toggles <= automation.presses,
            "safe-mode trips while attended": self.trips,
            "memory grew": max(memory) - min(memory) > 2,
            "open files grew": max(files) - min(files) > 2,
        }
        topics = [*plant.held, *(f"{topic}_total" for topic in plant.totals)]
        checked = sum(len(plant.published(topic)) for topic in topics)
        commanded = f"{len(plant.commands)} commands, {self.scenes} scenes, {len(self.writes)} writes"
        print(f"{checked} values checked; {commanded}")
        print(f"results: {dict(plant.results())}")
        presses = f"{automation.presses_published} of {automation.presses} presses published"
        print(f"automation: {automation.switched_on} ONs; {presses}; {automation.toggles} toggles")
        print(f"refused on the page: {self.user.refusals}")
        print(dict(self.events))
        print(f"memory {min(memory):.1f}-{max(memory):.1f} MB; open files {min(files)}-{max(files)}")
        print(failures)
        return not any(failures.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with scratch_site("rio/#") as site:
        soak = Soak(site, arguments.seed)
        with page_open(site):
            soak.run(60 * arguments.minutes)
        if soak.report():
            return 0
        print(site.log, file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())
