"""A real Mosquitto, and a client that records all it hears."""

import getpass
import itertools
import os
import shutil
import signal
import socket
import subprocess
import time
from collections import defaultdict, deque

from paho.mqtt import client as paho

TIMEOUT = 20  # a limit for a test that fails, not a measure of speed


# Below the range that the kernel hands out, and apart for each test process, so that nobody else takes one meanwhile.
_FIRST_PORT = 21000 + 1000 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw9").removeprefix("gw")) % 10000
_ports = itertools.cycle(range(_FIRST_PORT, _FIRST_PORT + 1000))


def unused_port():
    return next(port for port in _ports if not accepts(port))


def eventually(condition, describe=lambda: "", pause=0.01):
    deadline = time.monotonic() + TIMEOUT
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"it never happened {describe()}"
        time.sleep(pause)
    return outcome


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Broker:
    def __init__(self, folder, topics="#"):
        self.port = unused_port()
        self.history = defaultdict(list)
        self.in_order = deque(maxlen=10_000)
        self._folder = folder
        self._topics = topics
        self._process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self, *more_settings):
        settings = [
            f"user {getpass.getuser()}",
            "per_listener_settings true",
            "set_tcp_nodelay true",
            "max_queued_messages 0",
            f"listener {self.port} 127.0.0.1",
            "allow_anonymous true",
            *more_settings,
        ]
        file = self._folder / "mosquitto.conf"
        file.write_text("\n".join(settings) + "\n")
        program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        self._process = subprocess.Popen([program, "-c", file], stderr=subprocess.DEVNULL)
        eventually(lambda: accepts(self.port))
        self._client = self.listen(self._topics, self._record)

    def _record(self, message):
        payload = message.payload.decode(errors="replace")
        self.in_order.append((message.topic, payload))
        self.history[message.topic].append(payload)

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None
            self._client.disconnect()
            self._client.loop_stop()

    def freeze(self, frozen=True):
        self._process.send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)

    def publish(self, topic, payload, retain=False):
        return self._client.publish(topic, payload, qos=1 if retain else 0, retain=retain)

    def last(self, topic):
        return self.history[topic][-1] if self.history[topic] else None

    def expect(self, topic, payload):
        eventually(
            lambda: self.last(topic) == payload, lambda: f"that {topic} is {payload!r}: {self.history[topic][-5:]}"
        )

    def retained(self):
        """What a client that connects now is told."""
        heard = {}
        client = self.listen("#", lambda message: heard.update({message.topic: message}))
        client.publish("end", "")
        eventually(lambda: "end" in heard)
        client.disconnect()
        client.loop_stop()
        return {topic: message.payload.decode() for topic, message in heard.items() if message.retain}

    def listen(self, topics, on_message):
        client, subscribed = paho.Client(paho.CallbackAPIVersion.VERSION2), []
        client.on_message = lambda _client, _data, message: on_message(message)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect("127.0.0.1", self.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe(topics)
        client.loop_start()
        eventually(lambda: subscribed)
        return client
