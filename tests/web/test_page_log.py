"""The log on the page: what it keeps, and whom it names."""

import asyncio
import logging

import pytest

from gateway.devices.command.request import AnsweredCommand, Result
from gateway.modbus_server.frames import Frame
from gateway.modbus_server.responder import Responder
from gateway.protocol import pdu
from gateway.web import logbook
from gateway.web.api.commands import CommandsFeature
from gateway.web.api.log import Log
from gateway.web.calls import ApiCall
from tests.support.cabinet import RPM3, Cabinet
from tests.support.page import cabinet_controls
from tests.support.virtual_time import now

log = logging.getLogger("gateway.test")
DO1 = 600


@pytest.fixture
def site(tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "gateway.test")
    caplog.set_level(logging.INFO, "gateway.web")
    cabinet = Cabinet(port="socket://joe:hush@converter:4001")
    module = cabinet.add("r", RPM3, points={"do1": {"name": "Well"}})
    cabinet.config["devices"]["r"]["name"] = "Pumps"
    (path := tmp_path / "config.yaml").write_text("buses: {}")
    return cabinet, module, path


def wired(cabinet, path):
    controls = cabinet_controls(cabinet, path)
    for signal in (controls.overview.bridge.router.on_answered, cabinet.devices["r"].commands.on_answered):
        signal.subscribe(controls.logbook.note_command)
    return controls


async def found(controls, **search):
    return [entry["text"] for entry in (await Log(controls).search(ApiCall("a test", body=search)))["entries"]]


async def test_each_command_is_named_once_with_its_sender_and_only_the_pages_reach_the_journal(site, caplog):
    cabinet, _, path = site
    async with cabinet:
        await cabinet.online()
        controls, responder = wired(cabinet, path), Responder(cabinet.devices)
        responder.allows_writes = True
        caplog.clear()
        with controls.logbook.listening():
            await CommandsFeature(controls).command(ApiCall("10.0.0.2", {"device": "r", "point": "do1"}, {"value": 1}))
            await cabinet.operations.write("r", {"do2": "ON"})
            await responder.answer(Frame(1, 1, pdu.write_registers(DO1, [0]).pdu), now(), "the Modbus client at x")
            for payload, seconds in ((b'{"state": "ON", "for": "2s"}', 5), (b'{"state": "ON", "for": "1h"}', 1)):
                controls.overview.bridge.command("r", "do1", payload, 0, lambda _: None)
                await asyncio.sleep(seconds)
            assert [record.getMessage() for record in caplog.records] == ["page, from 10.0.0.2: r/do1 = 1: done"]
            cabinet.devices["r"].release("fail-safe")
            await asyncio.sleep(1)
        assert (await found(controls, only="switching"))[::-1] == [
            "Pumps, Well: 1, by the page (10.0.0.2): done, ON",
            "Pumps, Output 2: ON, by a terminal command: done",
            "Pumps, Well: OFF, by the Modbus client at x: done",
            'Pumps, Well: {"state": "ON", "for": "2s"}, by MQTT: done, ON',
            "Pumps, Well: OFF, by the gateway, as its time was up: done",
            'Pumps, Well: {"state": "ON", "for": "1h"}, by MQTT: done, ON',
            "Pumps, Well: OFF, by the fail-safe: done",
        ]
        assert len(await found(controls, words="10.0.0.2")) == len(await found(controls, words="R/DO2 terminal")) == 1


async def test_a_refusal_names_titles_for_the_page_and_keys_for_a_program(site):
    cabinet, module, path = site
    module.set("do1_logic", "above_max")
    async with cabinet:
        await cabinet.online()
        controls, names = wired(cabinet, path), {"device": "r", "point": "do1"}
        send = CommandsFeature(controls).command
        assert "do1_logic" in (await send(ApiCall("a test", names, {"value": "ON"})))["error"]
        assert "“Well logic”" in (await send(ApiCall("a test", names, {"value": "ON", "page": "a"})))["error"]
        assert ["“Well logic”" in text for text in await found(controls, only="problems")] == [True, True]


async def test_no_secret_is_shown_or_can_be_searched_for_and_times_are_ages(site):
    cabinet, _, path = site
    async with cabinet:
        controls = wired(cabinet, path)
        with controls.logbook.listening():
            log.debug("a frame")
            log.error("cannot open %s", cabinet.config["port"], exc_info=ValueError("hush"))
        await asyncio.sleep(90)
        (entry,) = (await Log(controls).search(ApiCall("a test", body={})))["entries"]
        assert entry["text"] == "cannot open socket://converter:4001 (ValueError)" and 90 <= entry["age"] < 100
        assert await found(controls, words="hush") == []


@pytest.mark.parametrize("padding", ["", "ї" * 5000])
def test_a_flood_is_bounded_and_pushes_out_only_its_own_like(padding):
    book = logbook.Logbook()
    with book.listening():
        log.error("rare")
        book.note_command(AnsweredCommand("MQTT", "r", "pump", "ON", Result(True)))
        for number in range(logbook.MAX_ENTRIES + 10):
            log.warning("again %d%s", number, padding)
            book.note_command(AnsweredCommand("MQTT", "r", "lamp", f"ON{padding}", Result(True)))
            book.note_command(AnsweredCommand("MQTT", f"made-up-{number}", padding, "ON", Result(error="unknown")))
    entries = book.newest_first()
    assert len(entries) <= 2 * logbook.MAX_ENTRIES and sum(entry.size for entry in entries) <= 2 * logbook.MAX_BYTES
    assert (entries[-1].text, entries[-2].point, entries[0].device) == ("rare", "pump", f"made-up-{number}")
