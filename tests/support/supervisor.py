"""A stand-in for Home Assistant's Supervisor on loopback, and the app under it."""

import http.client
import json
import shlex
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from ruamel.yaml import YAML

from tests.support.broker import unused_port

APP = Path(__file__).parents[2] / "deploy" / "home-assistant"
MANIFEST = YAML().load(APP / "manifest.yaml")
PEER, TOKEN, PREFIX = "127.0.0.2", "the-apps-token", "/api/hassio_ingress/Zx81"


class StandIn(ThreadingHTTPServer):
    """Serves the services API, and Ingress as Home Assistant and the Supervisor pass it on together."""

    def __init__(self):
        super().__init__(("127.0.0.1", unused_port()), _Handler)
        self.address = f"127.0.0.1:{self.server_port}"
        self.ingress_url = f"http://{self.address}{PREFIX}"
        self.app_port = unused_port()
        self.mqtt = None
        self.answering = threading.Event()

    def __enter__(self):
        self.answering.set()
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """The app or the browser has hung up."""

    def offer(self, port, password):
        self.mqtt = {"host": "127.0.0.1", "port": port, "ssl": False, "protocol": "3.1.1", "addon": "core_mosquitto"}
        self.mqtt |= {"username": "addons", "password": password}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path.startswith(PREFIX + "/"):
            return self._pass_on()
        self.server.answering.wait()
        if (self.path, self.headers["Authorization"]) != ("/services/mqtt", f"Bearer {TOKEN}"):
            return self._send(401, b"401: Unauthorized")
        if not self.server.mqtt:
            return self._send(400, b'{"result": "error", "message": "Service not enabled"}')
        return self._send(200, json.dumps({"result": "ok", "data": self.server.mqtt}).encode())

    def do_POST(self):
        self._pass_on()

    def log_message(self, *_):
        pass

    def _pass_on(self):
        headers = dict(self.headers) | {"X-Ingress-Path": PREFIX, "X-Remote-User-Name": "olena"}
        headers |= {"X-Forwarded-Host": self.headers["Host"], "X-Forwarded-Proto": "http"}
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        app = http.client.HTTPConnection("127.0.0.1", self.server.app_port, source_address=(PEER, 0))
        app.request(self.command, self.path.removeprefix(PREFIX), body or None, headers)
        with app.getresponse() as answer:
            passed = [(name, value) for name, value in answer.getheaders() if name != "Content-Length"]
            self._send(answer.status, answer.read(), passed)

    def _send(self, status, body, headers=()):
        self.send_response_only(status)
        for name, value in [*headers, ("Content-Length", len(body))]:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


class App:
    """Runs the launcher in place of an Installation's own gateway."""

    def __init__(self, site, supervisor):
        self.site = site
        self.data = site.folder / "data"
        self.data.mkdir()
        places = {"config": site.file, "data": self.data, "supervisor": supervisor.address, "ingress-peer": PEER}
        places |= {"host": "127.0.0.1", "port": supervisor.app_port}
        self.arguments = [f"--{name}={value}" for name, value in places.items()]
        site.config["http"]["port"] = supervisor.app_port

    def start(self):
        self.site.launch([sys.executable, "-m", "gateway.app", *self.arguments], SUPERVISOR_TOKEN=TOKEN)

    def back_up(self, target):
        if self.site.process.poll() is None:
            subprocess.run([sys.executable, *shlex.split(MANIFEST["backup_pre"])[1:], *self.arguments], check=True)
        shutil.copytree(self.data, target, ignore=shutil.ignore_patterns(*MANIFEST["backup_exclude"]))
        return target

    def restore(self, backup):
        shutil.rmtree(self.data)
        shutil.copytree(backup, self.data)
