"""Publishes how the gateway itself is doing, and announces it to Home Assistant as a device of its own."""

import asyncio
import json
import math
from collections.abc import Mapping, Sequence
from time import monotonic

from gateway import __version__, health
from gateway.bus.bus import Bus
from gateway.bus.stats import BusStats
from gateway.devices.device import Device
from gateway.mqtt.homeassistant import gateway_device
from gateway.mqtt.homeassistant.announcer import send
from gateway.mqtt.outbox import Outbox
from gateway.mqtt.topics import Topics
from gateway.mqtt.transport.packets import Message
from gateway.mqtt.transport.refusals import Answer, Refusals, next_pause
from gateway.mqtt.transport.session import Session
from gateway.runtime import wait_for_event
from gateway.store.store import Store

RECORD_KIND = "announced_gateway"
CHECK_INTERVAL = 2.0
FIGURES_INTERVAL = 60.0  # Home Assistant stores every change, so the figures come seldom
MAX_PROBLEMS_NAMED = 10


class DiagnosticsPublisher:
    """Keeps the diagnostics topic and the gateway's discovery message current. Without devices there is neither."""

    def __init__(
        self,
        topics: Topics,
        discovery: bool,
        buses: Mapping[str, Bus],
        devices: Mapping[str, Device],
        store: Store,
        outbox: Outbox,
    ) -> None:
        self._topics = topics
        self._discovery = discovery
        self._buses = buses
        self._devices = devices
        self._store = store
        self._outbox = outbox
        self._changed = asyncio.Event()
        self._at_fault: Sequence[tuple[str, str | None]] | None = None  # as last published
        self._figures: dict[str, dict[str, float | None]] = {}
        self._measured_at = -math.inf
        self._busy_then: dict[BusStats, float] = {}

    def announce(self) -> None:
        """Asks `keep_announced` to describe the gateway again."""
        self._changed.set()

    def publish(self, refusals: Refusals) -> None:
        """Publishes the present state, even if it is the same as the last."""
        self._at_fault = None
        self._publish_if_changed(refusals)

    async def keep_published(self, session: Session) -> None:
        while True:
            await asyncio.sleep(CHECK_INTERVAL)
            self._publish_if_changed(session.refusals)

    async def keep_announced(self, session: Session) -> None:
        """Announces until the session ends. What the broker refuses is tried again, ever less often."""
        pause = 0.0
        while True:
            await wait_for_event(self._changed, pause or None)
            answers = await (self._announce(session) if self._devices else self._remove(session))
            pause = next_pause(pause) if Answer.REFUSED in answers else 0.0

    async def _announce(self, session: Session) -> list[Answer]:
        buses, known = list(self._buses), self._remembered()
        gone = [bus for bus in known if bus not in buses]
        self._remember([*buses, *gone])
        answers = []
        if self._discovery:
            topic, config = self._topics.gateway_discovery, gateway_device.describe(self._topics, buses)
            if gone:
                answers.append(await send(session, topic, config | {"components": gateway_device.removals(gone)}))
            answers.append(await send(session, topic, config))
        if all(answer is Answer.ACCEPTED for answer in answers):
            self._remember(buses)
        return answers

    async def _remove(self, session: Session) -> list[Answer]:
        if not self._store.get(RECORD_KIND, self._topics.base):
            return []
        self._outbox.discard(self._topics.diagnostics)
        self._at_fault = None
        topics = [self._topics.diagnostics, *([self._topics.gateway_discovery] if self._discovery else [])]
        answers = await session.publish_confirmed([Message(topic, "", retain=True) for topic in topics])
        if all(answer is Answer.ACCEPTED for answer in answers):
            self._store.put(RECORD_KIND, self._topics.base, None)
        return list(answers)

    def _remembered(self) -> list[str]:
        """The buses whose entities may have been announced."""
        return list((self._store.get(RECORD_KIND, self._topics.base) or {}).get("buses", ()))

    def _remember(self, buses: list[str]) -> None:
        if buses != self._remembered():
            self._store.put(RECORD_KIND, self._topics.base, {"buses": buses})

    def _publish_if_changed(self, refusals: Refusals) -> None:
        """Publishes when the figures are due or another part is at fault, but not for each new wording."""
        if not self._devices:
            return
        is_due = monotonic() - self._measured_at >= FIGURES_INTERVAL or self._figures.keys() != self._buses.keys()
        if is_due:
            self._measure()
        problems = health.find_problems(self._buses, self._devices, self._store)
        if refusals.current:
            problems.append(health.SiteProblem("broker", None, "The broker refuses some topics; the log names them."))
        at_fault = [(problem.part, problem.name) for problem in problems]
        if is_due or at_fault != self._at_fault:
            self._at_fault = at_fault
            state = {"version": __version__, "problem": bool(problems), "reason": _reason(problems)}
            payload = json.dumps(state | {"buses": self._figures}, ensure_ascii=False)
            self._outbox.put_state(self._topics.diagnostics, payload)

    def _measure(self) -> None:
        """Takes each bus's load since the last time, and its recent error rate."""
        now, figures = monotonic(), {}
        for name, bus in self._buses.items():
            load = None
            if bus.stats in self._busy_then and now > self._measured_at:
                load = min(1.0, (bus.stats.busy_seconds - self._busy_then[bus.stats]) / (now - self._measured_at))
            error_rate = health.error_rate(health.devices_on(name, self._devices))
            figures[name] = {"load": _percent(load), "error_rate": _percent(error_rate)}
        self._figures, self._measured_at = figures, now
        self._busy_then = {bus.stats: bus.stats.busy_seconds for bus in self._buses.values()}


def _reason(problems: list[health.SiteProblem]) -> str:
    texts = [problem.text for problem in problems[:MAX_PROBLEMS_NAMED]]
    if len(problems) > MAX_PROBLEMS_NAMED:
        texts.append(f"There are {len(problems) - MAX_PROBLEMS_NAMED} more problems.")
    return " ".join(texts)


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1)
