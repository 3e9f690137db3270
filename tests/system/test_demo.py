"""The page can do anything to the demo's file."""

import itertools
import json
import re
import subprocess
import sys
from pathlib import Path
from urllib import request

from tests.support.broker import Broker, eventually


def test_the_demo_follows_a_changed_file_and_tidies_up_every_broker(broker, tmp_path):
    command = [sys.executable, "-m", "gateway", "demo", "--broker", f"127.0.0.1:{broker.port}", "--seconds", "60"]
    (tmp_path / "other").mkdir()
    with Broker(tmp_path / "other") as other, subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            advice = "".join(itertools.takewhile(lambda line: "Ctrl-C" not in line, demo.stdout))
            file = Path(re.search(r"/\S+\.yaml", advice)[0])
            assert any("broker connected" in line for line in demo.stdout)
            eventually(lambda: broker.last("homeassistant/device/rio_tanks/config"))
            save(
                advice,
                (["mqtt", "port"], other.port),
                (["buses", "main", "devices", "boiler"], None),
                (["buses", "main", "devices", "kettle"], {"model": "rio-aiu8", "address": 2}),
                (["buses", "main", "devices", "meters", "points", "counter1_rate"], None),
                (["buses", "main", "devices", "tanks", "points", "ai2", "enabled"], False),
            )
            assert any(re.match(r"kettle .* ai1 \d", line) for line in demo.stdout)
            eventually(lambda: other.last("homeassistant/device/rio_kettle/config"))
            file.write_text("not: [a configuration")
        finally:
            demo.terminate()
        assert demo.wait(20) == 0
        assert broker.retained() == other.retained() == {"rio/status": "offline"}


def save(advice, *edits):
    url, password = re.match(r"Status page: (\S+)/\nPassword: (\S+)", advice).groups()
    browser = request.build_opener(request.HTTPCookieProcessor(), request.ProxyHandler({}))

    def call(route, body=None):
        headers = {"Origin": url, "Content-Type": "application/json"}
        with browser.open(request.Request(f"{url}/api/{route}", body and json.dumps(body).encode(), headers)) as answer:
            return json.load(answer)

    call("login", {"password": password})
    edits = [{"path": path, "value": value} for path, value in edits]
    call("config/apply", {"version": call("config")["version"], "edits": edits})
