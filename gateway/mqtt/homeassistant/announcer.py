"""Keeps Home Assistant's devices, and the retained topics, in step with the configuration.

The store remembers what was published for each device. Only that is ever removed, and it is forgotten only once the
broker has confirmed the removal.
"""

import asyncio
import json
import logging
from collections.abc import Iterable, Mapping

from gateway.devices.device import Device
from gateway.devices.registry import detected
from gateway.mqtt.homeassistant.discovery import describe
from gateway.mqtt.homeassistant.platforms import NO_ENTITY, platforms
from gateway.mqtt.outbox import Outbox
from gateway.mqtt.topics import OFFLINE, Topics
from gateway.mqtt.transport.packets import Message
from gateway.mqtt.transport.refusals import Answer, next_pause
from gateway.mqtt.transport.session import Session
from gateway.profiles.values import format_value
from gateway.runtime import wait_for_event
from gateway.store.database import Record
from gateway.store.store import Store

log = logging.getLogger(__name__)

RECORD_KIND = "announced"


class Announcer:
    """Publishes each device's discovery message, and removes the entities and topics of whatever has left."""

    def __init__(
        self, topics: Topics, discovery: bool, devices: Mapping[str, Device], store: Store, outbox: Outbox
    ) -> None:
        self._topics = topics
        self._discovery = discovery
        self._devices = devices
        self._store = store
        self._outbox = outbox
        self._due: dict[str, None] = {}
        self._changed = asyncio.Event()

    def register(self, device: Device) -> None:
        """Stores which of the device's points are about to be published, and which are to be removed."""
        known = self._store.get(RECORD_KIND, self._key(device.name)) or {}
        points = platforms(device)
        stale = sorted({*known.get("points", {}).items(), *_stale(known)} - points.items())
        record = {
            "base_topic": self._topics.base,
            "device": device.name,
            "model": device.profile.model,
            "discovery": self._topics.discovery(device.name) if self._discovery else known.get("discovery"),
            "points": points,
            "gone": dict(stale),
            # A point can change its platform again before the broker has confirmed the first change.
            "also_gone": [[name, platform] for name, platform in stale if dict(stale)[name] != platform],
        }
        self._keep(record)
        self._store.hurry()
        self._withdraw_points(record)

    def withdraw_what_has_left(self) -> None:
        """Marks removed devices as offline and removed points as unknown, ahead of any `online`.

        Their removal takes several round trips, and follows. Clearing the topics would not do: a subscriber goes on
        believing the last payload that it understood.
        """
        for record in self._records():
            if record["device"] in self._devices:
                self._withdraw_points(record)
            else:
                self._outbox.withdraw(self._topics.availability(record["device"]), OFFLINE)

    def announce(self, names: Iterable[str] = ()) -> None:
        """Asks `serve` to announce these devices, and to remove those that have left."""
        self._due |= dict.fromkeys(names)
        self._changed.set()

    async def serve(self, session: Session) -> None:
        """Announces and removes until the session ends. What the broker refuses is tried again, ever less often."""
        pause = 0.0
        refused: list[str] = []
        while True:
            await wait_for_event(self._changed, pause or None)
            self._due |= dict.fromkeys(refused)
            are_removed = await self._remove_what_has_left(session)
            refused = await self._publish_due(session)
            pause = 0.0 if are_removed and not refused else next_pause(pause)

    async def _remove_what_has_left(self, session: Session) -> bool:
        """Removes the devices that have left the configuration, and returns whether all are gone."""
        are_removed = True
        for record in self._records():
            if record["device"] not in self._devices:
                are_removed &= await self._remove_device(session, record)
        return are_removed

    async def _publish_due(self, session: Session) -> list[str]:
        """Announces the devices that are due, and returns those for which something was refused."""
        refused = []
        while self._due:
            name = next(iter(self._due))
            del self._due[name]
            device = self._devices.get(name)
            # Until the first attempt to reach the module has ended, the units are not known.
            if device and (device.online or device.trouble) and not await self._publish(session, device):
                refused.append(name)
        return refused

    async def _publish(self, session: Session, device: Device) -> bool:
        """Announces one device and removes its stale points. Returns False if that must be tried again."""
        record = self._store.get(RECORD_KIND, self._key(device.name))
        assert record
        if device.online:
            detected.remember(
                self._store, device.identity.key, detected.Detected(device.module.context, device.module.firmware)
            )
        gone: dict[str, str] = record["gone"]
        answers = []
        if self._discovery:
            config = describe(device, self._topics, *detected.recall(self._store, device.identity.key))
            for stubs in _removals(record):
                # Alone, because Home Assistant drops the rest of a message at a component that it is still updating.
                answers.append(await send(session, record["discovery"], config | {"components": stubs}))
            answers.append(await send(session, record["discovery"], config))
        if gone and self._devices.get(device.name) is device:  # a reload may have brought the points back
            if not await self._clear(session, self._abandoned_topics(record)):
                return False
            if self._devices.get(device.name) is device and all(answer is Answer.ACCEPTED for answer in answers):
                self._keep(record | {"gone": {}, "also_gone": []})
        return Answer.REFUSED not in answers

    async def _remove_device(self, session: Session, record: Record) -> bool:
        name = record["device"]
        topics = [self._topics.state(name, point) for point in record["points"] | record["gone"]]
        topics = [*filter(None, [record["discovery"]]), *topics, self._topics.availability(name)]
        if not await self._clear(session, topics):
            return False
        if name not in self._devices:
            self._store.put(RECORD_KIND, self._key(name), None)
            if self._topics.telemetry(name) not in self._store.spool.refused.topics:
                session.refusals.forget(self._topics.telemetry(name))
            session.refusals.forget(self._topics.live_telemetry(name))
            log.info("%s has left the configuration; its retained topics are cleared", name)
        return True

    async def _clear(self, session: Session, topics: list[str]) -> bool:
        """Clears retained topics, and returns whether the broker has accepted that for all of them."""
        for topic in topics:
            self._outbox.discard(topic)
        answers = await session.publish_confirmed([Message(topic, "", retain=True) for topic in topics])
        return all(answer is Answer.ACCEPTED for answer in answers)

    def _withdraw_points(self, record: Record) -> None:
        for topic in self._abandoned_topics(record):
            self._outbox.withdraw(topic, format_value(None))

    def _abandoned_topics(self, record: Record) -> list[str]:
        return [self._topics.state(record["device"], name) for name in record["gone"] if name not in record["points"]]

    def _records(self) -> list[Record]:
        records = self._store.all(RECORD_KIND).values()
        return [record for record in records if record.get("base_topic") == self._topics.base]

    def _keep(self, record: Record) -> None:
        if record != self._store.get(RECORD_KIND, key := self._key(record["device"])):
            self._store.put(RECORD_KIND, key, record)

    def _key(self, device: str) -> str:
        return f"{self._topics.base}/{device}"


def _stale(record: Record) -> list[tuple[str, str]]:
    """Each point and platform that may have been announced, and is no longer wanted."""
    return [*record.get("gone", {}).items(), *((name, platform) for name, platform in record.get("also_gone", ()))]


def _removals(record: Record) -> list[dict[str, dict[str, str]]]:
    """The `components` of the messages that remove a device's stale entities.

    Leaving a component out does not remove it; a stub with nothing but its platform does. A message can hold only one
    stub for each point.
    """
    messages: list[dict[str, dict[str, str]]] = []
    for name, platform in _stale(record):
        if platform != NO_ENTITY:
            if all(name in stubs for stubs in messages):
                messages.append({})
            next(stubs for stubs in messages if name not in stubs)[name] = {"platform": platform}
    return messages


async def send(session: Session, topic: str, config: Mapping[str, object]) -> Answer:
    """Publishes a discovery message, and returns what the broker made of it."""
    payload = json.dumps(config, ensure_ascii=False, separators=(",", ":"))
    (answer,) = await session.publish_confirmed([Message(topic, payload, retain=True)])
    return answer
