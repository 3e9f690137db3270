"""The gateway's own topic and device."""

import asyncio
import contextlib
import json

from gateway.mqtt.diagnostics import DiagnosticsPublisher
from gateway.mqtt.outbox import Outbox
from gateway.mqtt.topics import Topics
from gateway.mqtt.transport.refusals import Answer, Refusals
from gateway.runtime import cancel
from tests.support.cabinet import RPM3, Cabinet

STATE, DISCOVERY = "rio/status/diagnostics", "homeassistant/device/rio-gateway/config"


class Session:
    congested, answer = False, Answer.ACCEPTED

    def __init__(self):
        self.refusals, self.messages = Refusals(), []

    def publish(self, messages):
        self.messages += messages

    async def publish_confirmed(self, messages):
        self.publish(messages)
        return [self.answer] * len(messages)

    def sent(self, topic):
        return [message.payload and json.loads(message.payload) for message in self.messages if message.topic == topic]


@contextlib.asynccontextmanager
async def connected(cabinet, buses, session, discovery=True):
    outbox = Outbox()
    outbox.use(session)
    diagnostics = DiagnosticsPublisher(
        Topics("rio", "homeassistant"), discovery, buses, cabinet.devices, cabinet.store, outbox
    )
    diagnostics.publish(session.refusals)
    diagnostics.announce()
    tasks = [asyncio.create_task(job(session)) for job in (diagnostics.keep_announced, diagnostics.keep_published)]
    await asyncio.sleep(1)
    yield
    await cancel(*tasks)


async def test_a_problem_is_told_within_seconds_and_the_figures_once_a_minute():
    cabinet, session = Cabinet(), Session()
    cabinet.add("a", RPM3, interval="1s")
    garage = cabinet.add("garage", RPM3, interval="1s")
    async with cabinet, connected(cabinet, {"main": cabinet.bus}, session, discovery=False):
        await asyncio.sleep(125)
        *earlier, state = session.sent(STATE)
        assert len(earlier) == 2 and (state["problem"], state["reason"]) == (False, "")
        assert 0 < state["buses"]["main"]["load"] < 10 and state["buses"]["main"]["error_rate"] == 0
        garage.powered = False
        await asyncio.sleep(8)
        assert session.sent(STATE)[-1].items() >= {"problem": True, "reason": "garage is offline: no reply."}.items()
        assert session.sent(DISCOVERY) == []


async def test_a_bus_that_left_between_two_connections_loses_its_entities_once_the_broker_accepts():
    cabinet, session = Cabinet(), Session()
    cabinet.add("a", RPM3, interval="1s")
    async with cabinet:
        async with connected(cabinet, {"main": cabinet.bus, "shed": cabinet.bus}, session):
            assert "bus_shed_load" in session.sent(DISCOVERY)[-1]["components"]
        session.answer = Answer.REFUSED
        async with connected(cabinet, {"main": cabinet.bus}, session):
            session.answer, session.messages = Answer.ACCEPTED, []
            await asyncio.sleep(60)
            removal, whole = (config["components"] for config in session.sent(DISCOVERY))
            assert removal == {key: {"platform": "sensor"} for key in ("bus_shed_load", "bus_shed_error_rate")}
            assert whole.keys() == {"version", "problem", "bus_main_load", "bus_main_error_rate"}
        await cabinet.devices.pop("a").stop()
        async with connected(cabinet, {"main": cabinet.bus}, session):
            assert session.sent(DISCOVERY)[-1] == session.sent(STATE)[-1] == ""
