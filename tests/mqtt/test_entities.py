"""How buttons, outputs, covers and rates are announced, and how a change is taken back."""

import asyncio
import json
import random
from types import SimpleNamespace

import pytest

from gateway.devices.levels import commands_for
from gateway.grafana.layout import site_dashboard
from gateway.mqtt.homeassistant.announcer import Announcer
from gateway.mqtt.homeassistant.discovery import describe
from gateway.mqtt.outbox import Outbox
from gateway.mqtt.topics import Topics
from gateway.mqtt.transport.refusals import Answer
from gateway.runtime import cancel
from tests.support.cabinet import DI16, MINI, RPM3, Cabinet

TOPICS = Topics("rio", "homeassistant")
BLIND = {"blind": {"open": "do3", "close": "do4", "travel": "5s"}}


async def test_a_percent_is_a_duty_within_its_limits_and_then_on():
    cabinet = Cabinet()
    points = {"do1": {"as": "fan"}, "do2": {"as": "fan"}, "do1_duty": {"scale": 0.1}}
    cabinet.add("m", MINI, points=points).set("do1_mode", "pwm")
    async with cabinet:
        await cabinet.online("m")
        device = cabinet.devices["m"]
        for percent, duty in (("100", 10), ("40", 4), ("0.1", 0.001)):
            (point, payload), then = commands_for(device, "do1_percent", percent)
            assert (point, float(payload), then) == ("do1_duty", duty, ("do1", "ON"))
        assert commands_for(device, "do1_percent", "0") == [("do1", "OFF")]
        for bad in ("101", "-1", "nan", "ON", ""):
            with pytest.raises(ValueError):  # noqa: PT011
                commands_for(device, "do1_percent", bad)
        components = describe(device, TOPICS, device.module.context, None)["components"]
        assert components["do1"]["percentage_command_topic"] == "rio/m/do1_percent/set"
        assert "percentage_command_topic" not in components["do2"]


async def test_the_dashboard_has_rates_and_covers():
    cabinet = Cabinet()
    cabinet.add("d", DI16, points={"counter1_rate": {"scale": 3.6, "unit": "kW"}})
    cabinet.add("r", RPM3, covers=BLIND)
    async with cabinet:
        panels = site_dashboard(cabinet.site, TOPICS, {}, lambda note: None)["panels"]
    shown = {panel["title"]: json.dumps(panel) for panel in panels}
    for field, ending in (("counter1_rate", " in kW"), ("blind_position", " in %")):
        assert any(title.endswith(ending) and field in text for title, text in shown.items())


class Subscriber:
    """Keeps entities and retained topics as Home Assistant and a broker do. Its answers can be lost."""

    def __init__(self):
        self.entities, self.retained, self.answers_left = set(), set(), 0

    async def publish_confirmed(self, messages):
        for topic, payload, _ in messages:
            self.retained.discard(topic)
            for name, keys in json.loads(payload)["components"].items() if payload else ():
                (self.entities.add if len(keys) > 1 else self.entities.discard)((name, keys["platform"]))
        self.answers_left -= 1
        if self.answers_left < 0:
            await asyncio.Event().wait()
        return [Answer.ACCEPTED] * len(messages)


@pytest.mark.parametrize("seed", range(3))
async def test_no_sequence_of_changes_and_lost_answers_leaves_a_ghost(seed):
    chance, subscriber, records = random.Random(seed), Subscriber(), {}
    store = SimpleNamespace(
        get=lambda kind, key: records.get(key),
        put=lambda kind, key, record: records.update({key: json.loads(json.dumps(record))}),
        all=lambda kind: records,
        hurry=lambda: None,
    )
    for answers in (99, *(chance.randrange(4) for _ in range(6)), 99):
        cabinet = Cabinet()
        points = {"do1": {"as": chance.choice(["switch", "light", "fan"])}, "di1": {"button": chance.random() < 0.5}}
        cabinet.add("r", RPM3, points=points, covers=chance.choice([BLIND, {}]))
        async with cabinet:
            await cabinet.online("r")
            device, announcer = cabinet.devices["r"], Announcer(TOPICS, True, cabinet.devices, store, Outbox())
            states = {TOPICS.state("r", name) for name in device.points}
            subscriber.retained |= states
            subscriber.answers_left = answers
            announcer.register(device), announcer.announce(["r"])
            serving = asyncio.create_task(announcer.serve(subscriber))
            await asyncio.sleep(0.01)
            await cancel(serving)
    wanted = describe(device, TOPICS, {}, None)["components"]
    assert subscriber.entities == {(name, keys["platform"]) for name, keys in wanted.items()}
    assert subscriber.retained == states
