"""Reloading the configuration of a running service."""

import json

from tests.support.broker import unused_port
from tests.support.cabinet import AIU8, DI16, RPM3


def test_a_reload_touches_only_what_changed_and_a_bad_file_nothing(site):
    site.add("same", RPM3), site.add("changed", DI16).pulse(1, 5), site.add("leaves", RPM3)
    site.start()
    site.file.write_text("buses: [")
    site.reload()
    assert "the old one stays in force" in site.log and site.command("leaves/do1", "ON")["ok"]

    del site.devices["leaves"]
    site.devices["changed"]["points"] = {"counter1_total": {"scale": 2}}
    site.add("new", AIU8, address=9)
    site.config["http"]["port"] = unused_port()
    site.save(), site.reload()
    site.expect("new/ai1", "20"), site.expect("changed/counter1_total", "10"), site.expect("leaves/availability", "")
    assert site.log.count("same is online") == 1 and site.get("/healthz")[0] == 200
    assert not [topic for topic in site.broker.retained() if "leaves" in topic]
    assert site.broker.history["homeassistant/device/rio_leaves/config"].count("") == 1
    assert "" not in site.broker.history["homeassistant/device/rio_changed/config"]


def test_a_reload_can_move_the_bus_and_the_broker_settings(site):
    module = site.add("r", RPM3)
    site.start()
    module.set("baud", "19200"), module.adopt_line()
    site.bus["baud"] = 19200
    site.config["mqtt"]["base_topic"] = "moved"
    site.save(), site.reload()
    site.broker.expect("moved/r/availability", "online"), site.expect("status", "offline")


def test_what_left_while_the_gateway_was_stopped_is_cleared_and_nothing_else(site):
    aiu8, _ = site.add("a", AIU8), site.add("leaves", RPM3)
    foreign = {"rio/stranger/ai1": "1", "rio/leaves/note": "2", "homeassistant/device/rio_stranger/config": "{}"}
    for topic, payload in foreign.items():
        site.broker.publish(topic, payload, retain=True)
    site.start()
    site.discovery("a"), site.discovery("leaves")
    assert site.terminate() == 0

    del site.devices["leaves"]
    site.devices["a"]["points"] = {"ai8": {"enabled": False}}
    aiu8.powered = False
    site.start(online=False)
    site.expect("a/ai8", ""), site.expect("leaves/availability", "")
    stub, final = (
        json.loads(text)["components"] for text in site.broker.history["homeassistant/device/rio_a/config"][-2:]
    )
    assert stub["ai8"] == {"platform": "sensor"} and "ai8" not in final
    assert final["ai1"]["unit_of_measurement"] == "°C", "a module that is away keeps its units"
    retained = site.broker.retained()
    assert retained.items() >= foreign.items() and "rio/a/ai7" in retained
    assert [topic for topic in retained if "leaves" in topic] == ["rio/leaves/note"]


def test_after_a_kill_nothing_from_the_earlier_run_shows_as_current(site):
    site.add("stays", AIU8), site.add("leaves", RPM3)
    silent = site.add("silent", RPM3)
    site.start()
    site.discovery("leaves"), site.cli("read", "stays", "ai1")  # by now the state file knows all three
    site.kill()
    site.expect("status", "offline")
    retained = site.broker.retained()
    site.broker.in_order.clear()

    del site.devices["leaves"]
    site.devices["stays"]["points"] = {"ai8": {"enabled": False}}
    silent.powered = False
    site.start(online=False)
    site.expect("stays/availability", "online"), site.expect("stays/ai8", "")
    for topic, payload in list(site.broker.in_order):
        retained[topic] = payload
        if retained["rio/status"] == "online":
            assert "online" not in (retained["rio/leaves/availability"], retained["rio/silent/availability"])
            assert retained["rio/stays/ai8"] in ("None", "")
    assert retained["rio/status"] == "online"
