"""Minutes of line faults, broker restarts, unplugging and commands. Exits 1 if anything went wrong."""

import argparse
import random
import sys
import time
from collections import Counter

from benchmarks.process import open_files, resident_megabytes
from benchmarks.workload import scratch_site
from gateway.simulator.faults import Faults, clean
from tests.support.installation import Installation

WATCHDOG = 3
RECOVERY = 3.0  # after the adapter is back, a trip still counts as the unplugging's
FAULT_RATES = dict.fromkeys(set(Faults.KINDS) - {"echo"}, 0.005)


class Soak:
    """Every analog point and counter has numbers of its own, so a value from any other place is recognised."""

    def __init__(self, site: Installation, seed: int) -> None:
        self.site, self.chance = site, random.Random(seed)
        self.events: Counter[str] = Counter()
        watched = {"settings": {"safe_mode_timeout": WATCHDOG, "safe_mode_watch": "on"}}
        models = {"a": "rio-aiu8", "d": "rio-5n-di16", "r": "rio-rpm3", "m": "rio-mini-di4-do4", "v": "mv110-8ac"}
        self.modules = {
            name: site.add(name, model, **({} if name == "v" else watched)) for name, model in models.items()
        }
        analog = [f"{name}/ai{n}" for name in "av" for n in range(1, 9)] + [f"r/speed{n}" for n in (1, 2, 3)]
        self.bases = {topic: 15 * index for index, topic in enumerate(analog, 1)}
        counters = [f"d/counter{n}" for n in range(1, 17)] + [f"m/counter{n}" for n in range(1, 5)]
        self.firsts = {topic: 1_000_000 * index for index, topic in enumerate(counters, 1)}
        self.counts = dict(self.firsts)
        for topic, value in (self.bases | self.firsts).items():
            self._set(topic, value)
        self.asked: set[tuple[int, int]] = set()
        self.unasked = self.trips = self.trips_seen = 0
        self.samples: list[tuple[float, int]] = []

    def run(self, seconds: float) -> None:
        site = self.site
        site.config["telemetry_interval"] = "1s"
        site.start()
        self.modules["r"].writes.clear()
        site.port.distortion = Faults(FAULT_RATES, self.chance.randrange(1000))
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self._live(self.chance.uniform(8, 16))
            self.samples.append((resident_megabytes(site.process.pid), open_files(site.process.pid)))
            self.chance.choice([self._restart_broker, self._unplug])()
        site.port.distortion = clean
        time.sleep(12)

    def _live(self, seconds: float, plugged: bool = True, commands: bool = True) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            time.sleep(0.1)
            topic = self.chance.choice(list(self.bases))
            self._set(topic, self.bases[topic] + self.chance.randrange(10) / 2)
            topic = self.chance.choice(list(self.counts))
            self.modules[topic[0]].pulse(int(topic[9:]))
            self.counts[topic] += 1
            self._watch_modules(plugged)
            if commands and self.chance.random() < 0.1:
                self._command()

    def _command(self) -> None:
        output, state = self.chance.randrange(8), self.chance.randrange(2)
        self.asked.add((600 + output, state))
        self.site.broker.publish(f"rio/r/do{output + 1}/set", str(state))
        self.events["commands"] += 1

    def _watch_modules(self, plugged: bool) -> None:
        for module in self.modules.values():
            module.pass_time(time.monotonic())
        trips = sum(module.trips for module in self.modules.values())
        self.trips += (trips - self.trips_seen) * plugged
        self.trips_seen = trips
        while writes := self.modules["r"].writes:
            self.unasked += writes.popleft() not in self.asked
            self.events["writes"] += 1

    def _restart_broker(self) -> None:
        self.events["broker restarts"] += 1
        self.site.broker.stop()
        self._live(self.chance.uniform(1, 8), commands=False)
        self.site.broker.start()

    def _unplug(self) -> None:
        self.events["unpluggings"] += 1
        self.site.port.unplug()
        self._live(self.chance.uniform(0.5, 6), plugged=False)
        self.asked.clear()  # a command given meanwhile must never fire
        self._live(0.5, plugged=False, commands=False)
        self.site.port.plug()
        self._live(RECOVERY, plugged=False, commands=False)

    def _set(self, topic: str, value: float) -> None:
        self.modules[topic[0]].set(topic[2:], value)

    def report(self) -> bool:
        def numbers(topic: str) -> list[float]:
            return [float(payload) for payload in self.site.history(topic) if payload != "None"]

        ranges = {topic: (base, base + 4.5) for topic, base in self.bases.items()}
        ranges |= {
            topic + end: (first, self.counts[topic]) for topic, first in self.firsts.items() for end in ("", "_total")
        }
        totals = {topic: numbers(f"{topic}_total") for topic in self.counts}
        settled = self.samples[len(self.samples) // 5 :]
        memory, files = [megabytes for megabytes, _ in settled], [count for _, count in settled]
        failures = {
            "wrong values": sum(not low <= n <= high for topic, (low, high) in ranges.items() for n in numbers(topic)),
            "totals off or falling": sum(t != sorted(t) or t[-1] != self.counts[topic] for topic, t in totals.items()),
            "unasked writes": self.unasked + max(0, self.events["writes"] - self.events["commands"]),
            "safe-mode trips with the port present": self.trips,
            "memory grew": int(max(memory) - min(memory) > 2),
            "open files grew": int(max(files) - min(files) > 2),
        }
        print(f"{sum(len(numbers(topic)) for topic in ranges)} values checked; {dict(self.events)}")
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
        soak.run(60 * arguments.minutes)
        return 0 if soak.report() else 1


if __name__ == "__main__":
    sys.exit(main())
