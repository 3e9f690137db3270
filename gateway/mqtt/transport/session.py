"""One connection to the broker: a paho client driven by the event loop, and thrown away when it ends.

paho runs no thread of its own, which would contend with the bus. It never reconnects either: each connection has a new
client, so its queues cannot grow in an outage.
"""

import asyncio
import itertools
import math
import socket
import ssl
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from time import monotonic
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from gateway.config.loader import tls_context
from gateway.config.schema import MqttConfig
from gateway.errors import Failure
from gateway.mqtt.topics import OFFLINE, ONLINE, Topics
from gateway.mqtt.transport.expiring import ExpiringQueue
from gateway.mqtt.transport.liveness import Liveness
from gateway.mqtt.transport.packets import Message
from gateway.mqtt.transport.paho_client import Client
from gateway.mqtt.transport.poison import PoisonDetector
from gateway.mqtt.transport.publisher import MAX_UNANSWERED, Limits, PacketSink, Publisher
from gateway.mqtt.transport.refusals import SUBSCRIBE, Answer, Refusals
from gateway.runtime import in_thread

CONNECT_TIMEOUT = 10.0
SEND_BUFFER = 64 * 1024  # small, so that a frozen broker leaves values in the outbox, where newer ones replace them
CHECK_INTERVAL = 0.25
KEEPALIVES_TO_TIMEOUT = 1.5  # a broker that owes an answer for this many keep-alive intervals is given up
BURST_GAP = 0.01  # bytes that follow others this closely are part of a burst
MAX_BURST_READS = 8  # packets read at one go: a flood must neither age in the socket nor keep the bus waiting


class Disconnected(Failure):
    """The connection could not be made, or has ended. The message says why."""


class VersionRefused(Disconnected):
    """The broker does not speak this version of MQTT."""


class Stalled(Disconnected):
    """The connection was given up because the broker fell silent or behind. It may still hold old messages."""


@dataclass
class Experience:
    """What has been learned about the broker, which each connection hands on to the next."""

    refusals: Refusals = field(default_factory=Refusals)
    hangups: PoisonDetector = field(default_factory=PoisonDetector)
    will_qos: int = 1
    will_is_retained: bool = True


def broker_address(config: MqttConfig) -> tuple[str, int]:
    """The broker's host and port, with MQTT's usual port if none is configured."""
    return config.host, config.port or (8883 if config.tls else 1883)


def connect(client: Client, config: MqttConfig, keepalive: int) -> None:
    """Connects with the configured login and TLS. It blocks until CONNECT is sent, and does not wait for CONNACK."""
    if config.username:
        client.username_pw_set(config.username, config.password.get_secret_value() if config.password else None)
    if config.tls:
        client.tls_set_context(tls_context(config.tls))
        client.tls_insecure_set(not config.tls.verify_hostname)
    client.connect_with_limits(*broker_address(config), keepalive)


def failure_reason(error: Exception) -> str:
    """Why the broker could not be used, in words for the user."""
    return getattr(error, "strerror", None) or str(error) or "no answer"


class Session:
    """One connection to the broker, from `open` to `close`. It cannot be opened twice."""

    def __init__(
        self, config: MqttConfig, topics: Topics, version5: bool, experience: Experience | None = None
    ) -> None:
        self._experience = experience = experience or Experience()
        self.refusals, self.poison_detector = experience.refusals, experience.hangups
        self.on_message: Callable[[str, bytes, bool], None] = lambda topic, payload, retained: None
        self.on_drained: Callable[[], None] = lambda: None  # `congested` may have become false
        self.on_checked: Callable[[], None] = lambda: None  # `liveness` may have changed
        self.liveness = Liveness(monotonic())
        self.keepalive = 0
        self._config = config
        self._version5 = version5
        self._loop = asyncio.get_running_loop()
        self._accepted = asyncio.Event()
        self._ended = asyncio.Event()
        self._cause: Disconnected | None = None
        self._socket: socket.socket | None = None
        self._writing = False
        self._next_check: asyncio.TimerHandle | None = None
        self._inbox: deque[Callable[[], None]] = deque()  # handled in order, once paho has returned
        self._subscribing: dict[int | None, str] = {}  # by packet id
        self._pings_sent = self._pings_answered = 0
        self._trials = asyncio.Lock()
        self._client = Client(topics.client_id, version5)
        self._client.will_set(topics.status, OFFLINE, experience.will_qos, experience.will_is_retained)
        sink = PacketSink(version5, self._send, self._client.new_packet_id, self._ping)
        self._publisher = Publisher(sink, self.refusals, self.poison_detector)
        self._publisher.watched = (ONLINE, OFFLINE)
        self._expiring = ExpiringQueue(sink)

    async def open(self, keepalive: int) -> None:
        """Connects, and waits until the broker has accepted the login. Raises Disconnected."""
        self.keepalive = keepalive
        if not self._config.host:  # only in the Home Assistant app
            raise Disconnected("Home Assistant has not named a broker yet")
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT):
                await in_thread(lambda: connect(self._client, self._config, keepalive))
                self._attach()
                await self._accepted.wait()
        except TimeoutError as error:
            raise Stalled("no answer") from error
        except (OSError, ValueError) as error:
            raise Disconnected(failure_reason(error)) from error
        if self._cause:
            raise self._cause
        self.liveness = Liveness(monotonic())
        self._check_liveness()

    async def ended(self) -> None:
        """Waits for the connection's end, and raises its cause."""
        await self._ended.wait()
        assert self._cause
        raise self._cause

    @property
    def congested(self) -> bool:
        """Whether a message published at this moment would have to wait."""
        return self._writing or self._publisher.is_held_up or self._cause is not None

    def subscribe(self, topic: str, see_retain_flag: bool = False) -> None:
        """Subscribes at QoS 1. A refusal goes to `refusals`.

        `see_retain_flag` asks to be shown that a message was published as retained while the gateway was listening,
        which only MQTT 5 can do.
        """
        if self._version5:
            options = SubscribeOptions(qos=1, retainAsPublished=see_retain_flag)
            _, packet_id = self._client.subscribe(topic, options=options)
        else:
            _, packet_id = self._client.subscribe(topic, qos=1)
        self._subscribing[packet_id] = topic
        self._watch_writes()

    def publish(self, messages: Sequence[Message], qos: int = 0) -> None:
        """Publishes the messages in one write, without waiting for answers."""
        if qos:
            self._publisher.confirm(messages, background=False)
        else:
            self._publisher.publish(messages)

    def publish_by(self, message: Message, deadline: float) -> None:
        """Publishes a message ahead of all that waits, or drops it if it cannot reach the broker by the deadline."""
        if not self._cause:
            self._expiring.put(message, deadline, monotonic())

    async def publish_confirmed(self, messages: Sequence[Message], background: bool = False) -> list[Answer]:
        """Publishes at QoS 1, and returns the broker's answer to each message. Raises Disconnected.

        In the `background`, the messages give way to all others.
        """
        answers: list[Answer | None] = []
        for are_suspects, group in itertools.groupby(messages, self._publisher.needs_trial):
            if are_suspects:
                answers += [await self._try_alone(message) for message in group]
            else:
                answers += [await answer for answer in self._publisher.confirm(list(group), background)]
        if self._cause and None in answers:
            raise self._cause
        return [answer for answer in answers if answer]

    async def _try_alone(self, message: Message) -> Answer | None:
        """Sends a suspected poison message by itself, once the connection has lasted long enough."""
        proof = self.poison_detector.proof_needed(message.topic)
        while self.liveness.live_at - self.liveness.opened_at < proof or self.liveness.is_silent(monotonic()):
            if self._cause:
                return None
            await asyncio.sleep(CHECK_INTERVAL)
        async with self._trials:
            return await self._publisher.try_alone(message)

    def close(self, politely: bool = False) -> None:
        """Ends the connection. Unless that is done politely, with DISCONNECT, the broker publishes the will."""
        if politely and not self._cause:
            self._client.disconnect()
        connection = self._socket
        self._end(Disconnected("closed"))
        self._detach()
        if connection:
            connection.close()

    def _attach(self) -> None:
        """Hands paho's connected socket to the event loop, and sets paho's callbacks."""
        connection = self._client.socket()
        if not isinstance(connection, socket.socket):
            raise Disconnected("the broker closed the connection")
        self._socket = connection
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
        self._client.on_answer = self._on_answer
        self._client.on_subscribe = self._on_suback
        self._client.on_connect = self._on_connack
        self._client.on_message = lambda _client, _data, message: self._inbox.append(partial(self._deliver, message))
        self._client.on_ping_answer = lambda: self._inbox.append(self._on_ping_answer)
        self._client.on_bytes = lambda: self.liveness.heard(monotonic())
        self._client.on_socket_close = lambda *_: self._detach()
        self._client.on_disconnect = self._on_disconnect
        self._loop.add_reader(connection.fileno(), self._read)
        self._watch_writes()

    def _on_connack(self, _client: object, _data: object, _flags: object, reason: ReasonCode, properties: Any) -> None:
        if reason == "Unsupported protocol version":
            self._end(VersionRefused("the broker refuses this version of MQTT"))
        elif reason.is_failure:
            self._end(Disconnected(f"the broker refuses the connection: {reason}"))
        if reason == "QoS not supported":
            self._experience.will_qos = 0
        elif reason == "Retain not supported":
            self._experience.will_is_retained = False
        self._publisher.limits = Limits(
            unanswered=min(getattr(properties, "ReceiveMaximum", MAX_UNANSWERED), MAX_UNANSWERED),
            packet_size=getattr(properties, "MaximumPacketSize", math.inf),
            can_confirm=getattr(properties, "MaximumQoS", 1) > 0,
            can_retain=bool(getattr(properties, "RetainAvailable", 1)),
        )
        self._accepted.set()

    def _on_suback(self, _client: object, _data: object, packet_id: int, reasons: list[ReasonCode], _: Any) -> None:
        if topic := self._subscribing.pop(packet_id, None):
            if reasons[0].is_failure:
                self.refusals.note(SUBSCRIBE, topic, str(reasons[0]).lower())
            else:
                self.refusals.clear(SUBSCRIBE, topic)

    def _on_answer(self, packet_id: int, code: int) -> None:
        """Takes a PUBACK at once, not through the inbox, since a hang-up may follow in the same read."""
        self._publisher.acknowledged(packet_id, code)
        self._inbox.append(self._send_what_waits)

    def _send_what_waits(self) -> None:
        self._publisher.send()
        self.on_drained()

    def _on_disconnect(self, _client: object, _data: object, flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._end(Disconnected(f"the broker ended the connection: {reason}"), hung_up=True)
        else:
            self._end(Disconnected("the connection closed"), hung_up=True)

    def _read(self) -> None:
        if not self._socket or self._cause:
            return
        try:
            # A lone command should not wait for a second read that finds nothing.
            for _ in range(MAX_BURST_READS if monotonic() - self.liveness.heard_at < BURST_GAP else 1):
                waiting = len(self._inbox)
                self._client.loop_read()
                if len(self._inbox) == waiting:
                    break
        except Exception as error:  # a malformed packet ends this connection, not the gateway
            self._end(Disconnected(f"the broker sent something unreadable: {error!r}"))
        if isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
            self._loop.call_soon(self._read)  # decrypted bytes do not make the socket readable
        self._watch_writes()
        while self._inbox:
            self._inbox.popleft()()

    def _deliver(self, message: paho.MQTTMessage) -> None:
        self.liveness.message_came(monotonic())
        self.on_message(message.topic, bytes(message.payload), bool(message.retain))

    def _on_ping_answer(self) -> None:
        self.liveness.answered(monotonic())
        self._pings_answered += 1
        if not self._cause:
            self._expiring.ping_answered(self._pings_answered, monotonic(), can_write=not self._writing)
        self._publisher.ping_answered(self._pings_answered)
        self._send_what_waits()
        self._ping_if_due()
        self.on_checked()

    def _send(self, packets: bytes) -> None:
        self._client.send_packets(packets)
        self._watch_writes()

    def _write(self) -> None:
        self._client.loop_write()
        self._watch_writes()

    def _watch_writes(self) -> None:
        """Has the event loop wait for a writable socket just as long as paho has something to write."""
        if not self._socket or self._client.want_write() == self._writing:
            return
        self._writing = not self._writing
        if self._writing:
            self._loop.add_writer(self._socket.fileno(), self._write)
        else:
            self._loop.remove_writer(self._socket.fileno())
            self.on_drained()

    def _check_liveness(self) -> None:
        """Ends a stalled connection and pings a live one, a few times a second."""
        self._next_check = self._loop.call_later(CHECK_INTERVAL, self._check_liveness)
        if self.liveness.unanswered_for(monotonic()) > KEEPALIVES_TO_TIMEOUT * self.keepalive:
            self._end(Stalled("the broker stopped answering"))
        elif self.liveness.is_backlog_endless:
            self._end(Stalled("there is no end to the messages that were held up"))
        self._ping_if_due()
        self.on_checked()

    def _ping_if_due(self) -> None:
        """Pings when `liveness` wants it. These pings are the keep-alive too, so paho's own is not run."""
        if not self._cause and self.liveness.wants_ping(monotonic()):
            self._ping()

    def _ping(self) -> int:
        """Sends a ping, and returns its number."""
        self.liveness.pinged(monotonic())
        self._pings_sent += 1
        self._client.ping()
        self._watch_writes()
        return self._pings_sent

    def _detach(self) -> None:
        if self._socket:
            self._loop.remove_reader(self._socket.fileno())
            self._loop.remove_writer(self._socket.fileno())
            self._socket = None

    def _end(self, cause: Disconnected, hung_up: bool = False) -> None:
        if self._cause:
            return
        self._cause = cause
        if self._next_check:
            self._next_check.cancel()
        self._publisher.close(hung_up, self._client.disconnect_code)
        self._accepted.set()
        self._ended.set()
