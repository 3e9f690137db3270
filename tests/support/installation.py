"""The gateway as its own process, between simulated modules on a pseudo-terminal and a real broker."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import urllib.error
import urllib.request
from pathlib import Path

from gateway.bus.line import Line
from gateway.profiles.catalog import Catalog
from gateway.simulator.ports import TerminalPort
from gateway.simulator.segment import Segment, simulate
from tests.support.broker import eventually, unused_port
from tests.support.forked import ForkedGateway

GATEWAY = [sys.executable, "-m", "gateway"]


def cli(*arguments, typed="", cwd=None):
    with tempfile.TemporaryDirectory() as folder:
        stdin, stdout, stderr = (Path(folder, name) for name in ("in", "out", "err"))
        stdin.write_text(typed)
        process = ForkedGateway(arguments, stdin, stdout, stderr, cwd)
        try:
            code = process.wait(80)
        finally:
            process.kill()
        return subprocess.CompletedProcess(process.args, code, stdout.read_text(), stderr.read_text())


class Installation:
    def __init__(self, folder, broker, precise=False, forked=False):
        """A forked gateway starts sooner, but is unfit for measuring memory."""
        self._is_forked = forked
        self.folder = folder
        self.broker = broker
        self.file = folder / "gateway.yaml"
        self.port = TerminalPort(Segment([]), folder / "tty", precise)
        self.devices = {}
        self.bus = {"port": self.port.name, "timeout": "400ms", "devices": self.devices}  # room for a busy machine
        self.config = {
            "mqtt": {"host": "127.0.0.1", "port": broker.port},
            "http": {"port": unused_port()},
            "state_dir": str(folder / "state"),
            "buses": {"main": self.bus},
        }
        self.process = None

    def __enter__(self):
        self.port.plug()
        return self

    def __exit__(self, *_):
        self.kill()
        self.port.unplug()
        print(self.log)  # pytest shows it only on a failure
        assert "Traceback" not in self.log

    def add(self, name, model, /, baud=115200, readings=None, **config):
        address = config.setdefault("address", len(self.devices) + 1)
        self.devices[name] = {"model": model, "interval": "200ms", **config}
        module = simulate(Catalog().find(model), address, Line(baud), readings)
        self.port.segment.modules.append(module)
        return module

    def save(self):
        self.file.write_text(json.dumps(self.config, indent=1))
        return self.file

    def start(self, online=True, **environment):
        base = self.config["mqtt"].get("base_topic", "rio")
        topics = [f"{base}/{name}/availability" for name in self.devices] + [f"{base}/status"]
        for topic in topics:
            self.broker.history[topic].clear()
        self.save()
        self.run_file(**environment)
        for topic in topics if online else ():
            self.broker.expect(topic, "online")

    def run_file(self, **environment):
        """Starts the gateway on the file as it is."""
        if self._is_forked and not environment:
            self.process = ForkedGateway(["run", self.file], stderr=self.folder / "log")
        else:
            self.launch([*GATEWAY, "run", self.file], **environment)

    def launch(self, command, **environment):
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, stderr=log, env=os.environ | environment)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def terminate(self):
        self.process.terminate()
        return self.process.wait(20)

    def reload(self):
        before = self.log.count("reloaded")
        self.process.send_signal(signal.SIGHUP)
        eventually(lambda: self.log.count("reloaded") > before)

    @property
    def log(self):
        file = self.folder / "log"
        return file.read_text() if file.exists() else ""

    def logs(self, text):
        eventually(lambda: text in self.log, lambda: f"that the log says {text!r}")

    def expect(self, topic, payload):
        self.broker.expect(f"rio/{topic}", payload)

    def history(self, topic):
        return self.broker.history[f"rio/{topic}"]

    def command(self, topic, payload):
        results = self.history(f"{topic}/result")
        before = len(results)
        self.broker.publish(f"rio/{topic}/set", payload)
        eventually(lambda: len(results) > before)
        return json.loads(results[before])

    def discovery(self, name):
        return json.loads(eventually(lambda: self.broker.last(f"homeassistant/device/rio_{name}/config")))

    def cli(self, command, *arguments, **options):
        return cli(command, self.save(), *arguments, **options)

    @property
    def url(self):
        return f"http://127.0.0.1:{self.config['http']['port']}"

    def get(self, path):
        return self.request(path)[:2]

    def request(self, path, body=None, **headers):
        """The status, text and headers of the answer. A body makes it a POST, of JSON unless it is bytes."""
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, data, {"Content-Type": "application/json"} | headers)
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=20)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, response.read().decode(), response.headers

    def log_in(self):
        """Returns a function that calls /api as the page does, and gives the status and the JSON."""
        cookie = self.request("/api/login", {"password": self.config["http"]["password"]})[2]["Set-Cookie"]

        def api(path, body=None):
            status, text, _ = self.request(f"/api/{path}", body, Cookie=cookie.split(";")[0], Origin=self.url)
            return status, json.loads(text)

        return api
