"""The soak's modules: what they really measured and counted, and what they were really told."""

import json
import random
import time
from collections import Counter, defaultdict

from gateway.devices.access.module import ATTEMPTS
from gateway.devices.command.request import LIFETIME
from tests.support.installation import Installation

WATCHDOG = 3
LATENESS_ALLOWED = 0.5  # for the way from the soak's own client to the broker, on a busy machine
MODELS = {"a": "rio-aiu8", "d": "rio-5n-di16", "r": "rio-rpm3", "m": "rio-mini-di4-do4", "v": "mv110-8ac"}
OUTPUTS = {f"r/do{n + 1}": 600 + n for n in range(8)} | {f"m/do{n + 1}": 8960 + n for n in range(4)}


class Plant:
    """Every analog point and counter has numbers of its own, so a value from any other place is recognised."""

    def __init__(self, site: Installation, chance: random.Random) -> None:
        self.site, self.chance = site, chance
        watched = {"safe_mode_timeout": WATCHDOG, "safe_mode_watch": "on"}
        self.modules = {
            name: site.add(name, model, settings={} if name == "v" else watched) for name, model in MODELS.items()
        }
        self.modules["e"] = site.add("e", "eastron-sdm120")
        site.devices["d"]["points"] = {"counter2_rate": {"name": "Power"}}
        analog = [f"{name}/ai{n}" for name in "av" for n in range(1, 9)] + [f"r/speed{n}" for n in (1, 2, 3)]
        analog.append("e/voltage")
        self.bases = {topic: 15 * index for index, topic in enumerate(analog, 1)}
        counters = [f"d/counter{n}" for n in range(1, 17)] + [f"m/counter{n}" for n in range(1, 5)]
        self.firsts = {topic: 1_000_000 * index for index, topic in enumerate(counters, 1)}
        self.totals = dict(self.firsts)
        self.still: set[str] = set()  # counters that get no pulses for now
        self.held: dict[str, set[float]] = defaultdict(set)
        for topic, value in (self.bases | self.firsts).items():
            self.set(topic, value)
        self.commands: list[tuple[float, tuple[int, int]]] = []

    def set(self, topic: str, value: float) -> None:
        self.held[topic].add(value)
        self.modules[topic[0]].set(topic[2:], value)

    def get(self, topic: str) -> float:
        return self.modules[topic[0]].number(topic[2:])

    def move(self) -> None:
        topic = self.chance.choice(list(self.bases))
        self.set(topic, self.bases[topic] + self.chance.randrange(10) / 2)
        if (topic := self.chance.choice(list(self.totals))) not in self.still:
            self.modules[topic[0]].pulse(int(topic[9:]))
            self.held[topic].add(self.get(topic))
            self.totals[topic] += 1

    def command(self) -> None:
        """A few different outputs at once, on both modules, so that they queue."""
        for topic in self.chance.sample(list(OUTPUTS), self.chance.randint(1, 3)):
            self._switch(topic, self.chance.randrange(2))

    def scene(self) -> None:
        """All outputs of both modules at once, in any order: all on, all off, or mixed."""
        states = self.chance.choice([[0], [1], [0, 1]])
        for topic in self.chance.sample(list(OUTPUTS), len(OUTPUTS)):
            self._switch(topic, self.chance.choice(states))

    def _switch(self, topic: str, state: int) -> None:
        self.commands.append((time.monotonic(), (OUTPUTS[topic], state)))
        self.site.broker.publish(f"rio/{topic}/set", str(state))

    def trips(self) -> int:
        for module in self.modules.values():
            module.pass_time(time.monotonic())
        return sum(module.trips for module in self.modules.values())

    def published(self, topic: str) -> list[float]:
        return [float(payload) for payload in list(self.site.history(topic)) if payload != "None"]

    def results(self) -> Counter[str]:
        """How often the commands got each answer."""
        payloads = (payload for topic in OUTPUTS for payload in list(self.site.history(f"{topic}/result")))
        return Counter(json.loads(payload).get("error", "ok") for payload in payloads)

    def wrong_values(self) -> list[str]:
        """Each published number that its module has never held, with its topic."""
        published = ((topic, number) for topic in self.held for number in self.published(topic))
        return [f"{topic} {number}" for topic, number in published if number not in self.held[topic]]

    def wrong_totals(self) -> list[str]:
        shown = {topic: self.published(f"{topic}_total") for topic in self.totals}
        return [topic for topic, t in shown.items() if t != sorted(t) or t[-1] != self.totals[topic]]

    def writes_out_of_turn(self, writes: list[tuple[float, tuple[int, int]]]) -> list[tuple[float, tuple[int, int]]]:
        """Each write must be that of a command which is still alive, and no earlier than the previous write's.

        A write that seemed lost is sent again, but only so often, and before the next command's.
        """
        place, wrong = 0, []
        sendings: Counter[int] = Counter()
        for at, write in writes:
            for index in range(place, len(self.commands)):
                asked_at, asked = self.commands[index]
                if asked == write and 0 <= at - asked_at <= LIFETIME + LATENESS_ALLOWED and sendings[index] < ATTEMPTS:
                    place = index
                    sendings[index] += 1
                    break
            else:
                wrong.append((at, write))
        return wrong
