"""Encodes PUBLISH packets, because paho's bookkeeping for a message takes far longer than encoding it."""

from functools import lru_cache
from typing import NamedTuple

from gateway.mqtt.transport.packet_limit import encode_length

TOPICS_REMEMBERED = 8192  # a bound, because whoever sends a command chooses the topic of its result
_PUBLISH = (b"\x30", b"\x31")  # without and with the retain flag
_PUBLISH_AT_QOS_1 = (b"\x32", b"\x33")
_NO_PROPERTIES = b"\x00"
_ONLY_EXPIRY = b"\x05\x02"  # the length of the properties, and the id of Message Expiry Interval


class Message(NamedTuple):
    """A message to publish."""

    topic: str
    payload: str
    retain: bool = False


def encode(message: Message, version5: bool) -> bytes:
    """The message's packet at QoS 0."""
    topic, payload, retain = message
    body = _prefix(topic, version5) + payload.encode()
    return _fixed_header(retain, len(body)) + body


def encode_expiring(message: Message, version5: bool, seconds: int) -> bytes:
    """The message's packet at QoS 0, which the broker may hold for `seconds`. Only MQTT 5 can say so."""
    topic, payload, retain = message
    properties = _ONLY_EXPIRY + seconds.to_bytes(4, "big") if version5 else b""
    body = _prefix(topic, False) + properties + payload.encode()
    return _fixed_header(retain, len(body)) + body


def encode_confirmed(message: Message, version5: bool, packet_id: int) -> bytes:
    """The message's packet at QoS 1."""
    topic, payload, retain = message
    properties = _NO_PROPERTIES if version5 else b""
    body = _prefix(topic, False) + packet_id.to_bytes(2, "big") + properties + payload.encode()
    return _PUBLISH_AT_QOS_1[retain] + encode_length(len(body)) + body


def confirmed_size(message: Message, version5: bool) -> int:
    """The size of the message's packet at QoS 1, in bytes."""
    return len(encode_confirmed(message, version5, 1))


@lru_cache(TOPICS_REMEMBERED)
def _prefix(topic: str, version5: bool) -> bytes:
    """What precedes the payload at QoS 0: the topic, and for MQTT 5 an empty list of properties."""
    name = topic.encode()
    if not 0 < len(name) <= 0xFFFF or "+" in topic or "#" in topic:
        raise ValueError(f"{topic!r} is not a topic to publish on")
    return len(name).to_bytes(2, "big") + name + (_NO_PROPERTIES if version5 else b"")


@lru_cache(512)
def _fixed_header(retain: bool, length: int) -> bytes:
    return _PUBLISH[retain] + encode_length(length)
