"""The gateway's own PUBLISH packets, compared with paho's."""

import pytest

from gateway.mqtt.transport.packets import Message, encode, encode_confirmed
from gateway.mqtt.transport.paho_client import Client


class Socket:
    """A socket that takes so many bytes, and then no more until its capacity is raised."""

    def __init__(self, capacity=10**9):
        self.sent, self.capacity = b"", capacity

    def send(self, data):
        if not self.capacity:
            raise BlockingIOError
        taken = bytes(data[: self.capacity])
        self.sent, self.capacity = self.sent + taken, self.capacity - len(taken)
        return len(taken)

    def close(self):
        pass


def client_on(connection, version5):
    client = Client("test", version5)
    client._sock = connection
    return client


@pytest.mark.parametrize("version5", [True, False])
@pytest.mark.parametrize("retain", [True, False])
@pytest.mark.parametrize("topic", ["t", "rio/котёл/ai1", "x" * 300])
def test_the_bytes_are_pahos(version5, retain, topic):
    for payload in ["", "°C", *("x" * size for size in [*range(100, 130), *range(16375, 16385), 2_100_000])]:
        client_on(connection := Socket(), version5).publish(topic, payload, 0, retain)
        assert encode(Message(topic, payload, retain), version5) == connection.sent
        client_on(connection := Socket(), version5).publish(topic, payload, 1, retain)
        assert encode_confirmed(Message(topic, payload, retain), version5, packet_id=1) == connection.sent


@pytest.mark.parametrize("topic", ["", "a/+", "a/#", "x" * 65536], ids=len)
def test_a_topic_that_would_cost_the_connection_is_an_error(topic):
    with pytest.raises(ValueError, match="not a topic"):
        encode(Message(topic, ""), version5=True)


def test_a_batch_keeps_its_place_among_pahos_packets_on_a_slow_socket():
    ours, pahos = client_on(slow := Socket(capacity=3), True), client_on(fast := Socket(), True)
    for number in range(3):
        batch = [Message("a", str(number)), Message("b", "x" * 50)]
        ours.send_packets(b"".join(encode(message, True) for message in batch))
        for topic, payload, _ in batch:
            pahos.publish(topic, payload)
        for client in (ours, pahos):
            client._last_mid = number  # paho spends packet ids at QoS 0 too
            client.publish("confirmed", "x", qos=1)
    assert ours.want_write()
    while ours.want_write():
        slow.capacity = 7
        ours.loop_write()
    assert slow.sent == fast.sent
