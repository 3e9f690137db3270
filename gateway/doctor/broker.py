"""Tries the broker with the gateway's login, and leaves no trace there.

It has a client id of its own and no will, retains nothing, and publishes only where no gateway takes commands. A
granted subscription proves nothing on Mosquitto, and MQTT 3.1.1 acknowledges a refused message, so the proof of both
rights is a message that comes back.
"""

import contextlib
import secrets
import ssl
from collections.abc import Callable, Iterator
from time import monotonic
from typing import Any

from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from gateway.config.schema import Config
from gateway.doctor.findings import Finding, note, ok, wrong
from gateway.errors import Failure
from gateway.mqtt.topics import Topics
from gateway.mqtt.transport.paho_client import Client
from gateway.mqtt.transport.session import VersionRefused, broker_address, connect, failure_reason
from gateway.runtime import in_thread

ANSWER_TIMEOUT = 5.0
DELIVERY_TIMEOUT = 2.0
KEEPALIVE = 30
_OLD_PROTOCOL_HINT = "; if it lacks MQTT 5, set `protocol: 3.1.1`"


async def examine_broker(config: Config) -> list[Finding]:
    """Checks the login and the rights that the gateway needs, and returns what was found."""
    if not config.mqtt.host:  # only in the Home Assistant app
        text = "Home Assistant has not named a broker. Start its Mosquitto broker app"
        return [wrong(f"{text}, or set `mqtt.host`.", plain=f"{text}, or name another broker.")]
    return await in_thread(lambda: _examine(config, version5=config.mqtt.protocol == "auto"))


def _examine(config: Config, version5: bool) -> list[Finding]:
    where = "{}:{}".format(*broker_address(config.mqtt))
    findings: list[Finding] = []
    check = _BrokerCheck(config, version5)
    try:
        check.log_in()
        user = "with the configured login" if config.mqtt.username else "without a username"
        findings.append(ok(f"Logged in at {where} {user}, over MQTT {'5' if version5 else '3.1.1'}."))
        findings.extend(check.rights())
    except (Failure, OSError, ValueError) as error:
        if isinstance(error, VersionRefused) and version5:
            return _examine(config, version5=False)
        reason = failure_reason(error)
        if config.mqtt.tls and isinstance(error, ConnectionResetError | ssl.SSLEOFError):
            reason += "; it may not speak TLS on this port"
        text = f"The broker at {where} cannot be used: {reason}."
        findings.append(wrong(f"{text} See `mqtt` in the configuration.", plain=_without_keys(text)))
    except Exception as error:  # paho raises all kinds on what is not MQTT
        findings.append(wrong(f"What answers at {where} does not seem to be a broker: {error!r}."))
    finally:
        check.close()
    return findings


def _without_keys(text: str) -> str:
    hint = "; if it is an old one without MQTT 5, choose version 3.1.1 in the configuration file"
    return text.replace("`tls`", "TLS").replace(_OLD_PROTOCOL_HINT, hint)


def _reason_for(code: int) -> ReasonCode:
    try:
        return ReasonCode(PacketTypes.PUBACK, identifier=code)
    except (KeyError, ValueError):  # one that the standard does not allow here
        return ReasonCode(PacketTypes.PUBACK, "Unspecified error")


class _BrokerCheck:
    """One blocking connection to the broker, for the check."""

    def __init__(self, config: Config, version5: bool) -> None:
        self._config = config
        self._version5 = version5
        self._topics = Topics(config.mqtt.base_topic, config.home_assistant.prefix)
        self._name = f"doctor-{secrets.token_hex(4)}"
        self._login: ReasonCode | None = None
        self._answers: dict[int | None, ReasonCode] = {}  # by message id
        self._delivered: set[str] = set()
        self._client = client = Client(f"rio-{self._name}", version5)
        client.on_connect = self._on_connack
        client.on_subscribe = lambda _client, _data, mid, reasons, _more: self._answers.update({mid: reasons[0]})
        client.on_answer = lambda mid, code: self._answers.update({mid: _reason_for(code)})
        client.on_message = lambda _client, _data, message: self._delivered.add(message.topic)

    def log_in(self) -> None:
        connect(self._client, self._config.mqtt, KEEPALIVE)
        if not self._wait(lambda: self._login is not None, ANSWER_TIMEOUT):
            hint = _OLD_PROTOCOL_HINT if self._version5 else ""
            raise Failure(f"it does not answer{hint}")
        if self._login == "Unsupported protocol version":
            raise VersionRefused("it refuses this version of MQTT")
        if self._login is not None and self._login.is_failure:
            raise Failure(f"it refuses the login ({self._login})")

    def rights(self) -> Iterator[Finding]:
        """Tries each subscription and each kind of topic that the gateway needs."""
        topics, discovers = self._topics, self._config.home_assistant.discovery
        subscriptions = [topics.commands, topics.heartbeat]
        if discovers:
            subscriptions.append(topics.birth)
        for topic in subscriptions:
            if (answer := self._subscribe(topic)).is_failure:
                yield wrong(f"The broker refuses a subscription to {topic} ({answer}).")
        yield (outcome := self._round_trip(topics.state(self._name, "check")))
        if not discovers or outcome.level == "wrong":  # a broker may hang up after a refusal
            return
        topic = topics.discovery(self._name)  # an empty message about an unknown device changes nothing
        pattern = topic.replace(topics.device_id(self._name), "+")
        if not self._version5:
            yield note(f"MQTT 3.1.1 does not show whether the gateway may publish to {pattern}.")
        elif (answer := self._publish(topic, "")).is_failure:
            yield wrong(f"The broker refuses messages to {pattern} ({answer}), so Home Assistant finds no device.")
        else:
            yield ok(f"It may publish to {pattern}.")

    def close(self) -> None:
        self._client.disconnect()
        if connection := self._client.socket():
            connection.close()

    def _round_trip(self, topic: str) -> Finding:
        base = self._topics.base
        cure = f"Allow this user to read and write {base}/#; in Mosquitto's acl_file: `topic readwrite {base}/#`."
        self._subscribe(topic)
        if (answer := self._publish(topic, "check")).is_failure:
            return wrong(f"The broker refuses messages under {base}/ ({answer}). {cure}")
        with contextlib.suppress(Failure):
            self._wait(lambda: topic in self._delivered, DELIVERY_TIMEOUT)
        if topic in self._delivered:
            return ok(f"It may publish and subscribe under {base}/: a test message came back.")
        right = "subscribe, and would get no commands" if self._version5 else "publish, or not to subscribe"
        return wrong(
            f"A test message on {topic} did not come back, so the gateway seems not allowed to {right}. {cure}"
        )

    def _subscribe(self, topic: str) -> ReasonCode:
        return self._answer_to(self._client.subscribe(topic)[1])

    def _publish(self, topic: str, payload: str) -> ReasonCode:
        return self._answer_to(self._client.publish(topic, payload, qos=1).mid)

    def _answer_to(self, mid: int | None) -> ReasonCode:
        if not self._wait(lambda: mid in self._answers, ANSWER_TIMEOUT):
            raise Failure("it stopped answering")
        return self._answers[mid]

    def _wait(self, is_done: Callable[[], bool], seconds: float) -> bool:
        """Runs the client until `is_done` or the time is up, and returns which. Raises Failure on a hang-up."""
        give_up = monotonic() + seconds
        while not is_done() and monotonic() < give_up:
            if self._client.loop(0.1) != MQTTErrorCode.MQTT_ERR_SUCCESS and not is_done():
                why = "; it may expect `tls`" if self._login is None else ", as some do when a right is missing"
                raise Failure(f"it closed the connection{why}")
        return is_done()

    def _on_connack(self, _client: object, _data: object, _flags: object, reason: ReasonCode, _more: Any) -> None:
        self._login = reason
