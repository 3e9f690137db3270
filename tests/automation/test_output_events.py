"""Timed outputs, interlocks and covers through renames, floods, slow modules and users' own profiles."""

import asyncio
import random

import pytest

from gateway.automation.attach import attach
from gateway.config.schema import Config
from gateway.config.site import build_site
from gateway.devices import timestamps
from gateway.devices.device import Device
from gateway.profiles.catalog import Catalog
from gateway.profiles.profile import Profile
from gateway.profiles.schema import ProfileSpec
from gateway.protocol.rtu import seal
from tests.support.cabinet import RPM3, Cabinet
from tests.support.virtual_time import now

BLIND = {"blind": {"open": "do1", "close": "do2", "travel": 4, "pause": "1s"}}
FOR_3S = '{"state": "ON", "for": "3s"}'


async def reload(cabinet, **devices):
    await asyncio.gather(*(device.stop() for device in cabinet.devices.values()))
    cabinet.devices.clear()
    bus = cabinet.config | {"devices": {name: {"model": RPM3, **keys} for name, keys in devices.items()}}
    for name, setup in build_site(Config.model_validate({"buses": {"main": bus}}), cabinet.catalog).devices.items():
        cabinet.devices[name] = device = Device(setup, cabinet.bus, cabinet.store, cabinet.catalog, cabinet.heard)
        attach(device, cabinet.store)
        device.start()
    await cabinet.online()


async def command(cabinet, topic, payload, wait=0):
    assert not (await cabinet.submit(topic, payload)).error
    await asyncio.sleep(wait)


@pytest.mark.parametrize(
    "devices",
    [
        {"new": {"address": 1}},
        {"m": {"address": 2}, "old": {"address": 1}},
        {"m": {"address": 1, "points": {"do1": {"enabled": False}}}},
    ],
)
async def test_an_owed_off_stays_with_its_module(devices):
    cabinet = Cabinet()
    module, other = cabinet.add("m", RPM3), cabinet.add("other", RPM3)
    async with cabinet:
        await cabinet.online()
        await command(cabinet, "other/do1", "ON")
        await command(cabinet, "m/do1", FOR_3S)
        await reload(cabinet, **devices)
        assert module.get("do1")
        await asyncio.sleep(3)
        assert (module.get("do1"), other.get("do1")) == (False, True)


async def test_an_owed_off_follows_a_module_to_its_new_address():
    cabinet = Cabinet()
    module = cabinet.add("m", RPM3)
    async with cabinet:
        await cabinet.online()
        await command(cabinet, "m/do1", FOR_3S)
        module.address = 7
        await reload(cabinet, m={"address": 7})
        assert module.get("do1")
        await cabinet.until(lambda: not module.get("do1"), 3)


async def test_an_owed_off_goes_when_a_device_that_was_stopped_is_added_again():
    cabinet = Cabinet()
    module, _ = cabinet.add("m", RPM3), cabinet.add("other", RPM3)
    async with cabinet:
        await cabinet.online()
        await command(cabinet, "m/do1", FOR_3S)
        await reload(cabinet, other={"address": 2})
        assert not [sent for sent in await cabinet.traffic(5) if sent.address == 1]
        await reload(cabinet, m={"address": 1})
        assert not module.get("do1")


@pytest.mark.parametrize(("step", "left"), [(-3600, 0), (3600, 0), (0.5, 2)])
async def test_a_clock_that_steps_across_a_reboot_never_puts_the_off_later(tmp_path, monkeypatch, step, left):
    cabinet = Cabinet(tmp_path)
    module = cabinet.add("m", RPM3)
    monkeypatch.setattr(timestamps, "present", lambda: timestamps.Timestamp("first", 900, 1e9, True))
    async with cabinet:
        await cabinet.online()
        await command(cabinet, "m/do1", FOR_3S)
    monkeypatch.setattr(timestamps, "present", lambda: timestamps.Timestamp("second", 1, 1e9 + step, True))
    async with cabinet:
        began = now()
        await cabinet.until(lambda: not module.get("do1"))
        assert now() - began == pytest.approx(left, abs=0.6)


async def test_a_position_stays_with_its_module_through_renames():
    cabinet = Cabinet()
    cabinet.add("m", RPM3, covers=BLIND)
    async with cabinet:
        await cabinet.online()
        await command(cabinet, "m/blind", "OPEN", 7)
        await reload(cabinet, new={"address": 1, "covers": BLIND})
        renamed = cabinet.devices["new"].points["blind_position"].reading.value
        await command(cabinet, "new/blind", "CLOSE", 7)
        await reload(cabinet, m={"address": 1, "covers": BLIND})
        assert (renamed, cabinet.value("m/blind_position")) == (100, 0)


@pytest.mark.parametrize("after", [0, 0.005, 0.02, 0.5, 0.99])
async def test_stop_in_a_reversal_starts_nothing(after):
    cabinet = Cabinet()
    module = cabinet.add("m", RPM3, covers=BLIND)
    async with cabinet:
        await cabinet.online()
        await command(cabinet, "m/blind", "CLOSE", 7)
        await command(cabinet, "m/blind", "OPEN", 2)
        module.writes.clear()
        await command(cabinet, "m/blind", "CLOSE", after)
        await command(cabinet, "m/blind", "STOP", 3)
        assert not any(value for _, value in module.writes) and not module.get("do1")
        assert cabinet.value("m/blind_position") == pytest.approx(50, abs=2)


@pytest.mark.parametrize(("word", "running"), [("STOP", (False, False)), ("CLOSE", (False, True))])
async def test_a_lost_frame_does_not_leave_the_motor_running(word, running):
    cabinet = Cabinet()
    module = cabinet.add("m", RPM3, covers={"blind": BLIND["blind"] | {"travel": 30}})
    answer, lost = cabinet.link.segment.answer, []

    def lose_one_write(frame, baud):
        if frame[1] == 3 or lost:
            return answer(frame, baud)
        lost.append(frame)
        return b""

    async with cabinet:
        await cabinet.online()
        await command(cabinet, "m/blind", "OPEN", 3)
        cabinet.link.segment.answer = lose_one_write
        await command(cabinet, "m/blind", word, 3)
        assert lost and (module.get("do1"), module.get("do2")) == running


OWN_OUTPUTS = {
    "coils": {f"do{n}": {"table": "coil", "register": n, "type": "bool", "writable": True} for n in range(1, 5)},
    "bits": {f"do{n}": {"register": 0, "bit": n, "type": "bool", "writable": True} for n in range(1, 5)},
}


@pytest.mark.parametrize("working", [0, 0.15])
@pytest.mark.parametrize("kind", OWN_OUTPUTS)
async def test_a_flood_keeps_overlapping_groups_apart_and_the_last_on_wins(kind, working):
    spec = ProfileSpec.model_validate({"model": "own", "points": OWN_OUTPUTS[kind]})
    cabinet, chance = Cabinet(catalog=Catalog([Profile(spec)])), random.Random(1)
    groups = [["do1", "do2", "do3"], ["do3", "do4"]]
    interlocks = [{"outputs": group, "pause": "100ms"} for group in groups]
    module = cabinet.add("m", "own", interlocks=interlocks, points={"do2": {"invert": True}})
    module.set("do2", True)
    answer, overlaps = cabinet.link.segment.answer, []

    def on():
        return {name for name in OWN_OUTPUTS[kind] if module.get(name) != (name == "do2")}

    def serve(frame, baud):
        reply = answer(frame, baud)
        overlaps.extend(group for group in groups if len(on() & set(group)) > 1)
        return reply

    def serve_slowly(frame, baud):
        if frame[1] < 5:
            return serve(frame, baud)
        asyncio.get_running_loop().call_later(working, serve, frame, baud)
        return seal(bytes([frame[0], frame[1] | 0x80, 5]))

    cabinet.link.segment.answer = serve_slowly if working else serve
    async with cabinet:
        await cabinet.online()
        results = []
        for _ in range(200):
            results.append(cabinet.submit(f"m/do{chance.randint(1, 4)}", "ON"))
            await asyncio.sleep(chance.choice([0, 0.002, 0.03, 0.4]))
        await command(cabinet, "m/do3", "ON", 1)
        assert not overlaps and on() == {"do3"} and all(result.done() for result in results)
