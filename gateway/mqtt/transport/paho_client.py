"""paho's client, with what it lacks: pings on request, ready-made packets, their answers, and a receive limit.

This subclass is the project's one declared exception to using libraries only by their public interfaces: it calls and
overrides private methods of paho, which has no public way to do these things. No other file may, and a new version of
paho needs the tests in tests/mqtt/ and tests/system/ run against it.
"""

from collections.abc import Callable

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from gateway.mqtt.transport.packet_limit import MAX_PACKET_SIZE, PacketLimit


class Client(paho.Client):
    """A paho client for one connection, which never reconnects by itself."""

    def __init__(self, client_id: str, version5: bool) -> None:
        protocol = paho.MQTTv5 if version5 else paho.MQTTv311
        super().__init__(CallbackAPIVersion.VERSION2, client_id, protocol=protocol, reconnect_on_failure=False)
        self.on_bytes: Callable[[], None] = lambda: None
        self.on_ping_answer: Callable[[], None] = lambda: None
        self.on_answer: Callable[[int, int], None] = lambda packet_id, code: None
        self.disconnect_code: int | None = None  # the reason that the broker gave
        self._packet_limit = PacketLimit(self._receive)

    def connect_with_limits(self, host: str, port: int, keepalive: int) -> None:
        """Connects, and tells an MQTT 5 broker the largest packet that the gateway takes."""
        properties = None
        if self.protocol == paho.MQTTv5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.MaximumPacketSize = MAX_PACKET_SIZE
        self.connect(host, port, keepalive, properties=properties)

    def ping(self) -> None:
        self._send_pingreq()

    def send_packets(self, packets: bytes) -> None:
        """Sends encoded packets as one write, behind whatever paho has queued.

        With no command named, paho sends the bytes and does no bookkeeping.
        """
        self._packet_queue(command=0, packet=packets, mid=0, qos=0)

    def new_packet_id(self) -> int:
        return self._mid_generate()

    def _handle_pubackcomp(self, cmd: str) -> MQTTErrorCode:
        """Passes a PUBACK's packet id and reason code to `on_answer`.

        paho's own handler rejects the code with which Mosquitto answers a message over its `message_size_limit`.
        """
        body = self._in_packet["packet"]
        if len(body) < 2:
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        self.on_answer(int.from_bytes(body[:2], "big"), body[2] if len(body) > 2 else 0)
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _handle_disconnect(self) -> None:
        self.disconnect_code = next(iter(self._in_packet["packet"]), None)
        super()._handle_disconnect()

    def _handle_pingresp(self) -> MQTTErrorCode:
        self.on_ping_answer()
        return super()._handle_pingresp()

    def _sock_recv(self, bufsize: int) -> bytes:
        return self._packet_limit.receive(bufsize)

    def _receive(self, size: int) -> bytes:
        if data := super()._sock_recv(size):
            self.on_bytes()
        return data
