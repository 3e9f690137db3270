"""A user who is logged in to the page, and has it open."""

import base64
import contextlib
import http.client
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from typing import Any

from tests.support.installation import Installation

PASSWORD = "for the benchmark"
REFRESH = 1.0  # as the page's own
UNREACHABLE = (OSError, http.client.HTTPException)


class User:
    """Makes the calls that the page's views make. `pause` passes the time between two looks at a progress bar."""

    def __init__(self, site: Installation, pause: Callable[[float], None] = time.sleep) -> None:
        self.site, self._pause = site, pause
        self.refusals: list[str] = []
        self._api: Callable[[str, object], tuple[int, Any]] | None = None

    def call(self, path: str, body: object = None) -> Any:
        """None if the gateway refuses."""
        status, answer = self._api(path, body) if self._api else (401, None)
        if status == 401:
            self._api = self.site.log_in()
            status, answer = self._api(path, body)
        if status != 200:
            self.refusals.append(f"{path}: {answer['error']}")
        return answer if status == 200 else None

    def rename(self, device: str, name: str) -> None:
        edits = [{"path": ["buses", "main", "devices", device, "name"], "value": name}]
        change = {"version": self.call("config")["version"], "edits": edits}
        if self.call("config/preview", change) and self.call("config/apply", change):
            self.site.devices[device]["name"] = name

    def scan(self, addresses: str) -> None:
        self.call("ports"), self.call("models")
        self.call("scan/start", {"bus": "main", "bauds": [115200], "addresses": addresses})
        while self.call("scan")["state"] == "running":
            self._pause(0.3)

    def compare_with_backup(self, device: str) -> None:
        self.call(f"devices/{device}/settings")
        if backup := self.call(f"devices/{device}/backup"):
            self.call(f"devices/{device}/backup/diff", {"contents": base64.b64encode(backup["text"].encode()).decode()})

    def run_doctor(self, device: str | None = None) -> None:
        self.call("doctor", {"device": device})
        while self.call("doctor")["is_running"]:
            self._pause(0.3)
        self.call("doctor/report")

    def test_broker(self) -> None:
        self.call("broker/test", {})


@contextlib.contextmanager
def page_open(site: Installation) -> Iterator[None]:
    """From a process of its own, since a thread would hold up the simulated wire."""
    with subprocess.Popen([sys.executable, "-m", "benchmarks.page", site.url]) as watcher:
        try:
            yield
        finally:
            watcher.kill()


def _keep_refreshing(url: str) -> None:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    while True:
        with contextlib.suppress(*UNREACHABLE), opener.open(f"{url}/status.json?device=", timeout=8) as answer:
            answer.read()
        time.sleep(REFRESH)


if __name__ == "__main__":
    _keep_refreshing(sys.argv[1])
