"""Joins the devices to the broker: publishes what changes, and passes commands on."""

import asyncio
import contextlib
import json
import logging
import math
from collections.abc import Callable, Mapping
from functools import partial
from time import monotonic
from typing import NamedTuple

from gateway.bus.bus import Bus
from gateway.config.schema import Config
from gateway.devices.device import Device, Listener
from gateway.devices.failsafe import Failsafe
from gateway.devices.points import LivePoint
from gateway.devices.router import Outcome, Router
from gateway.mqtt import telemetry
from gateway.mqtt.connector import Connector
from gateway.mqtt.diagnostics import DiagnosticsPublisher
from gateway.mqtt.homeassistant.announcer import Announcer
from gateway.mqtt.outbox import Outbox
from gateway.mqtt.topics import OFFLINE, ONLINE, Topics
from gateway.mqtt.transport.liveness import Liveness
from gateway.mqtt.transport.packets import Message
from gateway.mqtt.transport.refusals import FIRST_RETRY, PUBLISH, SUBSCRIBE, Refusals, next_pause
from gateway.mqtt.transport.session import Disconnected, Session
from gateway.profiles.values import format_value
from gateway.runtime import cancel, spawn, wait_for_event
from gateway.store.store import Store

log = logging.getLogger(__name__)

MAX_COMMAND_TOPIC_LENGTH = 1024
STOP_TIMEOUT = 1.0  # for a stop to publish what waits, and then `offline`
EVENT_LIFETIME = 1.75  # seconds for a button event to reach the broker, so that subscribers have it within 2 s


class ButtonEvent(NamedTuple):
    """What a button last did, such as a double press, and when by the monotonic clock."""

    kind: str
    at: float


class Bridge(Listener):
    """The devices' listener, which publishes their values, events and telemetry and hands them the commands."""

    def __init__(
        self,
        config: Config,
        devices: Mapping[str, Device],
        store: Store,
        failsafe: Failsafe,
        buses: Mapping[str, Bus] | None = None,
    ) -> None:
        self.router = Router(devices)
        self.command_counts = self.router.counts
        self.last_events: dict[str, dict[str, ButtonEvent]] = {}  # by device and point
        self._devices = devices
        self._buses = {} if buses is None else buses
        self._store = store
        self._failsafe = failsafe
        self._connector = Connector(failsafe, self._keepalive, self._serve)
        self._outbox = Outbox()
        self._session: Session | None = None
        self._tasks: list[asyncio.Task[None]] = []
        self._interval_changed = asyncio.Event()
        self._configure(config)

    @property
    def error(self) -> str | None:
        """Why there is no connection."""
        return self._connector.error

    @property
    def connections(self) -> int:
        """How many connections have been made since the start."""
        return self._connector.connections

    @property
    def refusals(self) -> Refusals:
        return self._connector.experience.refusals

    def _configure(self, config: Config) -> None:
        self._config = config
        self._topics = Topics(config.mqtt.base_topic, config.home_assistant.prefix)
        discovery = config.home_assistant.discovery
        self._announcer = Announcer(self._topics, discovery, self._devices, self._store, self._outbox)
        self._diagnostics = DiagnosticsPublisher(
            self._topics, discovery, self._buses, self._devices, self._store, self._outbox
        )

    def start(self) -> None:
        connecting = self._connector.stay_connected(self._config.mqtt, self._topics)
        self._tasks = [spawn(connecting, "broker"), spawn(self._record_regularly(), "telemetry")]

    async def stop(self) -> None:
        """Publishes what waits and then `offline`, if the broker takes them in time, and disconnects."""
        if session := self._session:
            with contextlib.suppress(TimeoutError, Disconnected):
                async with asyncio.timeout(STOP_TIMEOUT):
                    while not self._outbox.is_empty:  # noqa: ASYNC110
                        await asyncio.sleep(0.01)
                    self._outbox.use(None)
                    await session.publish_confirmed([Message(self._topics.status, OFFLINE, retain=True)])
                    self._connector.error = "stopped"
                    session.close(politely=True)
        await cancel(*self._tasks)

    async def reconfigure(self, config: Config) -> None:
        """Applies a new configuration. It reconnects only if `mqtt` or `home_assistant` has changed."""
        if (config.mqtt, config.home_assistant) == (self._config.mqtt, self._config.home_assistant):
            if config.telemetry_interval != self._config.telemetry_interval:
                self._interval_changed.set()
            self._config = config
            return
        await self.stop()
        self._configure(config)
        for device in self._devices.values():
            self._announcer.register(device)
        self.start()

    def device_added(self, device: Device) -> None:
        self.last_events.pop(device.name, None)
        self._announcer.register(device)
        self.availability_changed(device)

    def devices_removed(self) -> None:
        self._announcer.announce()
        self._diagnostics.announce()

    def value_changed(self, device: Device, point: LivePoint) -> None:
        assert point.published
        put = self._outbox.gather_state if point.is_running_count else self._outbox.put_state
        put(self._topics.state(device.name, point.name), format_value(point.published.value))

    def switched(self, device: Device) -> None:
        self._record_telemetry(device)

    def happened(self, device: Device, point: LivePoint, event: str, at: float) -> None:
        self.last_events.setdefault(device.name, {})[point.name] = ButtonEvent(event, at)
        if self._session:
            message = Message(self._topics.event(device.name, point.name), json.dumps({"event_type": event}))
            self._session.publish_by(message, at + EVENT_LIFETIME)

    def availability_changed(self, device: Device) -> None:
        self._publish_availability(device)
        self._record_telemetry(device)

    def described(self, device: Device) -> None:
        self._announcer.announce([device.name])

    def _keepalive(self) -> int:
        """The keep-alive interval, short enough to replace a dead connection before any fail-safe acts.

        Replacing one takes up to two intervals.
        """
        broker_lost = min(
            (device.setup.config.failsafe.broker_lost or math.inf for device in self._devices.values()),
            default=math.inf,
        )
        return round(max(2, min(self._config.mqtt.keepalive, broker_lost / 4)))

    async def _serve(self, session: Session) -> None:
        """Subscribes, publishes everything afresh, and runs the connection's jobs until it ends."""
        session.on_message = partial(self._on_message, session.liveness)
        for topic, see_retain_flag in self._subscriptions().items():
            session.subscribe(topic, see_retain_flag)
        self._session = session
        self._outbox.use(session)
        self._announcer.withdraw_what_has_left()
        self._republish()
        jobs = (
            session.ended(),
            self._retry_refused(session),
            self._catch_up_after_refusals(),
            self._announcer.serve(session),
            self._diagnostics.keep_announced(session),
            self._diagnostics.keep_published(session),
            telemetry.deliver(self._store.spool, session),
        )
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            self._session = None
            self._outbox.use(None)
            await cancel(*tasks)

    def _subscriptions(self) -> dict[str, bool]:
        """The topics to subscribe to, each with whether its retain flag matters."""
        birth = {self._topics.birth: False} if self._config.home_assistant.discovery else {}
        return {self._topics.commands: True, self._topics.heartbeat: True} | birth

    async def _retry_refused(self, session: Session) -> None:
        """Tries refused subscriptions, `status` and availability again, ever less often.

        The values are published again too, because they must come before an `online`.
        """
        pause = 0.0
        while True:
            await asyncio.sleep(pause := next_pause(pause))
            if not self.refusals.current:
                pause = 0.0
                continue
            for topic, see_retain_flag in self._subscriptions().items():
                if self.refusals.has(SUBSCRIBE, topic):
                    session.subscribe(topic, see_retain_flag)
            online_topics = (self._topics.status, *map(self._topics.availability, self._devices))
            if any(self.refusals.has(PUBLISH, topic) for topic in online_topics):
                self._announcer.withdraw_what_has_left()
                self._publish_states()

    async def _catch_up_after_refusals(self) -> None:
        """Publishes every state again when a refusal clears.

        The broker may have dropped values too, which it does silently, and would go on retaining older ones.
        """
        while await wait_for_event(self.refusals.cleared, None):
            self._publish_states()
            await asyncio.sleep(FIRST_RETRY)

    def _republish(self) -> None:
        self._publish_states()
        self._announcer.announce(self._devices)
        self._diagnostics.announce()

    def _publish_states(self) -> None:
        for device in self._devices.values():
            for point in device.points.values():
                if point.published and point.config.enabled:
                    self.value_changed(device, point)
            self._publish_availability(device)
        self._diagnostics.publish(self.refusals)
        self._outbox.put_state_last(self._topics.status, ONLINE)

    def _publish_availability(self, device: Device) -> None:
        topic = self._topics.availability(device.name)
        if not device.online:
            self._outbox.withdraw(topic, OFFLINE)
            return
        for point in device.points.values():
            if point.shows_value and not point.published:
                # The broker may retain a value from an earlier run, which `online` would vouch for.
                self._outbox.put_state(self._topics.state(device.name, point.name), format_value(None))
        self._outbox.put_state_last(topic, ONLINE)

    def _on_message(self, liveness: Liveness, topic: str, payload: bytes, retained: bool) -> None:
        if topic == self._topics.heartbeat:
            if not retained:
                self._failsafe.heartbeat(liveness.held_up_for(monotonic()))
        elif topic == self._topics.birth:
            if payload == ONLINE.encode() and not retained:
                self._republish()
        elif len(topic) <= MAX_COMMAND_TOPIC_LENGTH and (target := self._topics.parse_command(topic)):
            if not retained:
                self._command(*target, payload, liveness.age(monotonic()))
            elif payload:
                log.warning("a retained command on %r is dropped; clear it, and publish without retain", topic)

    def _command(self, name: str, point: str, payload: bytes, age: float) -> None:
        topic = self._topics.result(name, point)
        self.command(name, point, payload, age, lambda result: self._outbox.put_event(topic, json.dumps(result)))

    def command(self, name: str, point: str, payload: bytes, age: float, tell: Callable[[Outcome], None]) -> None:
        """Passes a command on to its device: see `Router.command`."""
        self.router.command(name, point, payload, age, tell)

    def _record_telemetry(self, device: Device) -> None:
        """Spools a snapshot of the device for the history, and publishes one for live charts."""
        if device.online and device.readings.read_at and self._config.telemetry_interval:
            topic = self._topics.telemetry(device.name)
            whole, live = telemetry.snapshots(device)
            self._store.spool.append(topic, whole)
            # Nothing would show that a message at QoS 0 is what makes the broker hang up.
            if self._session and not self._session.poison_detector.is_risky(topic):
                self._outbox.put_live(self._topics.live_telemetry(device.name), live)

    async def _record_regularly(self) -> None:
        due = monotonic()
        while True:
            interval = self._config.telemetry_interval
            due = max(due + interval, monotonic())
            if await wait_for_event(self._interval_changed, due - monotonic() if interval else None):
                due = monotonic()
            for device in list(self._devices.values()):
                self._record_telemetry(device)
                await asyncio.sleep(0)
