"""The service through outages: of the broker, the heartbeat, the state folder and itself."""

import itertools
import json
import re
import signal
import sqlite3
import time
from datetime import datetime

from gateway.devices.command.request import LIFETIME
from tests.support.broker import eventually
from tests.support.cabinet import AIU8, DI16, RPM3, watch


def telemetry(site, name):
    return [json.loads(payload) for payload in list(site.history(f"{name}/telemetry"))]


def spooled(site):
    return float(re.search(r"^rio_spool_messages (.+)", site.get("/metrics")[1], re.MULTILINE)[1])


def test_telemetry_is_flat_and_follows_an_on_off_change(site):
    aiu8, rpm3 = site.add("a", AIU8), site.add("r", RPM3)
    aiu8.set("ai2", None)
    site.config["telemetry_interval"] = "1h"
    site.start()
    rpm3.set("di1", True)
    eventually(lambda: [record["di1"] for record in telemetry(site, "r")] == [0, 1])
    (record,) = telemetry(site, "a")
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", record["time"])
    assert [record[key] for key in ("ai1", "ai2", "ai2_status", "safe_mode")] == [20, None, "out_of_range", 0]
    assert '"safe_mode":0' in site.history("a/telemetry")[0]


def test_history_survives_an_outage_and_a_kill_in_order_with_its_times(site):
    di16 = site.add("d", DI16, interval="20ms")
    site.config["telemetry_interval"] = "50ms"
    site.start()
    site.broker.stop()
    site.history("d/telemetry").clear()
    di16.pulse(1, 5)
    eventually(lambda: spooled(site) > 100)
    site.kill()
    killed_at = datetime.now().astimezone()
    di16.pulse(1, 2)
    site.broker.start()
    site.start()
    eventually(lambda: any(record["counter1_total"] == 7 for record in telemetry(site, "d")))
    records = telemetry(site, "d")
    times = [datetime.fromisoformat(record["time"]) for record in records]
    assert times == sorted(times) and sum(time < killed_at for time in times) > 30
    assert [count for count, _ in itertools.groupby(record["counter1"] for record in records)][-2:] == [5, 7]
    eventually(lambda: spooled(site) == 0)


def test_a_clock_step_moves_the_time_stamps_and_nothing_else(site):
    rpm3 = watch(site.add("r", RPM3), 5)
    (site.folder / "sitecustomize.py").write_text(
        "import os, time\n"
        "real = time.time\n"
        f"time.time = lambda: real() - 86400 * os.path.exists({str(site.folder / 'step')!r})\n"
    )
    site.config["telemetry_interval"] = "100ms"
    site.start(PYTHONPATH=str(site.folder))
    first = eventually(lambda: telemetry(site, "r"))[0]["time"]
    (site.folder / "step").touch()
    eventually(lambda: sum(record["time"] < first for record in telemetry(site, "r")) > 5)
    rpm3.set("di1", True)
    site.expect("r/di1", "ON")
    assert site.command("r/do1", "ON")["ok"]


def test_only_a_live_heartbeat_or_broker_holds_off_the_failsafe(site):
    site.add("beat", RPM3, failsafe={"heartbeat": "2s"}), site.add("link", RPM3, failsafe={"broker_lost": "2s"})
    site.start(online=False)
    eventually(
        lambda: site.broker.publish("rio/heartbeat", "retained", retain=True) and "no heartbeat for 2 s" in site.log
    )
    site.expect("beat/availability", "offline"), site.expect("link/availability", "online")
    eventually(lambda: site.broker.publish("rio/heartbeat", "") and site.history("beat/availability")[-1] == "online")
    site.broker.stop()
    site.logs("no broker for 2 s")
    site.broker.start()
    site.logs("link: control has returned")


def test_a_state_folder_that_cannot_be_written_stops_nothing(site):
    site.add("d", DI16).pulse(1, 4)
    (site.folder / "state").write_text("a file is in the way")
    site.start()
    site.expect("d/counter1", "4")
    site.logs("Totals stand still")
    (site.folder / "state").unlink()
    site.expect("d/counter1_total", "4")


def test_a_newer_state_file_ends_the_service_with_its_reason(site):
    site.add("d", DI16)
    (site.folder / "state").mkdir()
    connection = sqlite3.connect(site.folder / "state" / "state.db")
    connection.execute("PRAGMA user_version = 99")
    connection.close()
    outcome = site.cli("run")
    assert outcome.returncode == 1 and "newer rio-gateway" in outcome.stderr


def test_a_command_held_up_in_a_frozen_broker_never_fires_and_the_module_is_let_go_meanwhile(site):
    held, _ = site.add("r", RPM3), site.add("link", RPM3, failsafe={"broker_lost": "1h"})
    site.start()
    site.broker.freeze()
    site.broker.publish("rio/r/do1/set", "ON")
    site.devices["link"]["failsafe"] = {"broker_lost": "6s"}
    site.save(), site.reload()
    site.logs("no broker for 6 s")
    site.broker.freeze(False)
    site.logs("link: control has returned")
    assert not held.writes and site.command("r/do2", "ON")["ok"]


def test_a_command_that_waited_while_the_gateway_was_stopped_is_answered_as_failed(site):
    rpm3 = site.add("r", RPM3)
    site.start()
    site.process.send_signal(signal.SIGSTOP)
    site.broker.publish("rio/r/do1/set", "ON")
    time.sleep(LIFETIME)
    site.process.send_signal(signal.SIGCONT)
    assert "held up" in eventually(lambda: site.broker.last("rio/r/do1/result")) and not rpm3.writes
    eventually(lambda: time.sleep(0.3) or site.command("r/do2", "ON")["ok"])  # a stream would pass for the backlog
