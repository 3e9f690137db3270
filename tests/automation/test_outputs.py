"""Timed outputs and interlocks, on the real bus and devices in virtual time."""

import asyncio
import dataclasses
import json

import pytest

from gateway.automation.attach import attach
from gateway.departures import warn_of_abandoned_offs
from gateway.devices import timestamps
from gateway.devices.device import Device
from gateway.doctor.exercise.runner import exercise
from gateway.simulator.faults import clean
from tests.support.cabinet import MINI, RPM3, Cabinet, dropped, on_register, refused


def timed(seconds):
    return json.dumps({"state": "ON", "for": f"{seconds}s"})


def relays(folder=None, **config):
    cabinet = Cabinet(folder)
    module = cabinet.add("m", RPM3, **config)
    for number in range(1, 9):
        module.set(f"do{number}_logic", "bus")
    return cabinet, module


def writes(cabinet, number):
    sent = (sent for sent in cabinet.link.sent if sent.frame[1] in (6, 16) and sent.register == 599 + number)
    return [(write.at, write.frame[-3]) for write in sent]


async def restart(cabinet, **changes):
    old = cabinet.devices["m"]
    await old.stop()
    setup = dataclasses.replace(old.setup, config=old.setup.config.model_copy(update=changes))
    cabinet.devices["m"] = device = Device(setup, cabinet.bus, cabinet.store, cabinet.catalog, cabinet.heard)
    attach(device, cabinet.store)
    device.start()


@pytest.mark.parametrize(
    ("payloads", "max_on", "seconds"),
    [([timed(2)], None, 2), ([timed(9)], 3, 3), (["ON", '{"state": "ON"}'], 3, 3), ([timed(2), timed(3)], None, 4)],
)
async def test_an_output_goes_off_in_time(payloads, max_on, seconds):
    cabinet, _ = relays(points={"do1": {"max_on": max_on and f"{max_on}s"}})
    async with cabinet:
        await cabinet.online()
        for payload in payloads:
            assert (await cabinet.submit("m/do1", payload)).value is True
            await asyncio.sleep(1)
        await asyncio.sleep(5)
        (on_at, _), *_, (off_at, off) = writes(cabinet, 1)
        assert off == 0 and off_at - on_at == pytest.approx(seconds, abs=0.08)


async def test_only_a_command_that_is_carried_out_cancels_the_off():
    cabinet, module = relays()
    async with cabinet:
        await cabinet.online()
        for output in ("m/do1", "m/do2"):
            await cabinet.submit(output, timed(2))
        cabinet.link.distortion = lambda request, reply: (
            refused(4) if request[1] != 3 and request[3] == 601 % 256 else clean
        )(request, reply)
        assert not (await cabinet.submit("m/do1", "ON")).error and (await cabinet.submit("m/do2", "ON")).error
        cabinet.link.distortion = clean
        await asyncio.sleep(3)
        assert (module.get("do1"), module.get("do2")) == (True, False)


async def test_bad_timed_commands_and_a_failing_disk_switch_nothing():
    cabinet, _ = relays()
    async with cabinet:
        await cabinet.online()
        for payload, complaint in (
            ('{"state": "OFF", "for": "1s"}', "only with ON"),
            ('{"state": "ON"', "not valid JSON"),
            ('{"for": "1s"}', "'state'"),
            ('{"state": "ON", "fro": "1s"}', "unknown key"),
            ('{"state": "ON", "for": null}', "'for'"),
            (timed(0), "'for'"),
        ):
            assert complaint in (await cabinet.submit("m/do1", payload)).error
        cabinet.store.error = "the disk is full"
        assert "could not be saved" in (await cabinet.submit("m/do1", timed(1))).error
        await asyncio.sleep(2)
        assert not writes(cabinet, 1)


async def test_max_on_covers_an_output_found_on_and_outlasts_its_removal():
    cabinet, module = relays(points={"do1": {"max_on": "3s"}})
    module.set("do1", True)
    async with cabinet:
        await cabinet.online()
        await restart(cabinet, points={})
        await asyncio.sleep(2)
        assert module.get("do1")
        await cabinet.until(lambda: not module.get("do1"), 1.2)


async def test_after_a_reboot_without_a_clock_the_off_goes_at_once(tmp_path, monkeypatch):
    cabinet, module = relays(tmp_path)
    async with cabinet:
        await cabinet.online()
        assert not (await cabinet.submit("m/do1", timed(3600))).error
    monkeypatch.setattr(timestamps, "present", lambda: timestamps.Timestamp("another boot", 20, 0, False))
    async with cabinet:
        await cabinet.until(lambda: not module.get("do1"), 1)


async def test_a_long_pause_holds_up_nothing_and_a_later_command_replaces_the_on():
    cabinet, module = relays(interlocks=[{"outputs": ["do1", "do2"], "pause": "7s"}])
    async with cabinet:
        await cabinet.online()
        assert not (await cabinet.submit("m/do1", "ON")).error
        waiting = cabinet.submit("m/do2", "ON")
        assert not (await cabinet.submit("m/do3", "ON")).error and not (await cabinet.submit("m/do1", "OFF")).error
        assert not waiting.done() and not (await waiting).error
        assert writes(cabinet, 2)[-1][0] - writes(cabinet, 1)[-2][0] == pytest.approx(7.05, abs=0.05)
        waiting = cabinet.submit("m/do1", "ON")
        await cabinet.submit("m/do3", "OFF")
        await cabinet.submit("m/do1", "OFF")
        await asyncio.sleep(8)
        assert "superseded" in (await waiting).error and not module.get("do1")


async def test_the_last_of_several_ons_wins_and_an_unconfirmed_off_refuses():
    cabinet, module = relays(interlocks=[{"outputs": ["do1", "do2"], "pause": "0s"}])
    async with cabinet:
        await cabinet.online()
        await asyncio.gather(*(cabinet.submit(f"m/do{number}", "ON") for number in (3, 1, 2, 1)))
        assert (module.get("do1"), module.get("do2")) == (True, False)
        cabinet.link.distortion = on_register(600, dropped)
        assert "not confirmed off" in (await cabinet.submit("m/do2", "ON")).error and not module.get("do2")


@pytest.mark.parametrize(("group", "answer"), [(["do1", "do2"], "table"), (["do1", "do2", "do3", "do4"], None)])
async def test_an_exercise_switches_no_interlocked_output_on_beside_another(group, answer):
    cabinet = Cabinet()
    module = cabinet.add("m", MINI, interlocks=[{"outputs": group}])
    module.set("do1", True)
    async with cabinet:
        await cabinet.online()
        assert (await exercise(cabinet.devices["m"]))["output_modes"].answer == answer
        assert module.get("do1") and (module.profile.points["do2"].start, 1) not in module.writes


async def test_removing_a_device_that_owes_an_off_is_warned_of(caplog):
    cabinet, _ = relays()
    async with cabinet:
        device = cabinet.devices["m"]
        await cabinet.online()
        await cabinet.submit("m/do1", timed(60))
        await cabinet.devices.pop("m").stop()
        warn_of_abandoned_offs(device, [dataclasses.replace(device.setup, name="renamed")])
        assert "stays on" not in caplog.text
        warn_of_abandoned_offs(device, [])
        assert caplog.text.count("stays on") == 1
        assert "m: do1 stays on" in caplog.text
