"""Whichever reading of its manual a module follows, the result is right or there is a plain message."""

import asyncio

import pytest

from gateway.cli.access import DeviceAccess
from gateway.cli.commands.check import report
from gateway.commissioning.settings.backups import differences
from gateway.errors import Failure
from gateway.profiles.backup import Backup
from tests.support.cabinet import AIU8, MINI, MODELS, MV110, RPM3, Cabinet, dropped, on_register


def warnings(caplog, word):
    return [record.message for record in caplog.records if record.levelname == "WARNING" and word in record.message]


def blank(rpm3):
    for name, field in rpm3.profile.fields.items():
        if field.is_wide:
            rpm3.set(name, 0)
    return rpm3


@pytest.mark.parametrize("order", ["ABCD", "CDAB"])
@pytest.mark.parametrize(("model", "setting"), [(RPM3, "do1_max"), (AIU8, "ai1_offset"), (MV110, "ai2_scale_high")])
async def test_a_witness_gives_the_word_order_for_writes(model, setting, order):
    cabinet = Cabinet()
    module = cabinet.add("m", model, {"byte_order": order}, settings={setting: "1500"})
    async with cabinet:
        await cabinet.online()
        assert cabinet.devices["m"].module.doubts.verdicts["byte_order"][:2] == (order, "witness")
        assert module.get(setting) == 1500


@pytest.mark.parametrize("model", MODELS)
async def test_a_plain_device_has_a_word_order_and_no_warning(model, caplog):
    cabinet = Cabinet()
    cabinet.add("m", model)
    async with cabinet:
        await cabinet.online()
        assert cabinet.devices["m"].module.doubts.verdicts["byte_order"].answer
        assert not warnings(caplog, "doctor")


async def test_blank_witnesses_block_wide_writes_until_the_first_speed():
    cabinet = Cabinet()
    module = blank(cabinet.add("m", RPM3, {"byte_order": "ABCD"}))
    async with cabinet:
        await cabinet.online()
        with pytest.raises(Failure, match="doctor"):
            await cabinet.operations.write("m", {"do1_max": "1500"})
        assert module.get("do1_max") == 0
        module.set("speed1", 1450.5)
        await asyncio.sleep(2)
        assert cabinet.heard.values["m/speed1"] == [0, 1450.5]
        module.set("speed1", 0)
        await cabinet.operations.write("m", {"do1_delay": "1"})  # the witnesses are read again, and are blank again
        await cabinet.operations.write("m", {"do1_max": "1500"})
        assert module.get("do1_max") == 1500


async def test_a_contradicted_assumption_is_followed_with_a_warning_and_no_wrong_speed(caplog):
    cabinet = Cabinet()
    cabinet.add("m", RPM3, {"byte_order": "ABCD"}, assume={"byte_order": "cdab"}).set("speed1", 1450.5)
    async with cabinet:
        await cabinet.online()
        assert set(cabinet.heard.values["m/speed1"]) <= {None}
        assert len(warnings(caplog, "points to ABCD")) == 1


@pytest.mark.parametrize(("typed", "name"), [("bus", "bus"), ("4", "bus"), ("setpoint", "setpoint")])
async def test_a_five_proves_the_screenshots_modes(typed, name, caplog):
    cabinet = Cabinet()
    module = cabinet.add("m", MINI, {"output_modes": "screenshot"}, settings={"do1_mode": typed})
    module.set("do2_mode", 5)
    async with cabinet:
        await cabinet.online()
        await cabinet.operations.write("m", {"do3_mode": typed})
        assert await cabinet.operations.read("m", ["do1_mode", "do3_mode"]) == {"do1_mode": name, "do3_mode": name}
        assert await cabinet.operations.registers("m", "holding", 2816, 1) == [4 if name == "bus" else 2]
        assert not warnings(caplog, "doctor")


async def test_a_backup_made_on_a_guess_keeps_its_codes(tmp_path):
    file = tmp_path / "backup.yaml"
    file.write_text(f"format: 1\nmodel: {MINI}\ncreated: then\nsettings: {{do1_mode: pwm, do3_mode: pwm}}\n")
    cabinet = Cabinet()
    module = cabinet.add("m", MINI, {"output_modes": "screenshot"})
    for name, code in {"do1_mode": 4, "do2_mode": 5, "do3_mode": 0}.items():
        module.set(name, code)
    async with cabinet:
        await cabinet.online()
        setup = cabinet.site.devices["m"]
        backup = Backup(file, setup.profile, cabinet.catalog)
        assert await differences(DeviceAccess(setup, cabinet.surface), backup) == [("do3_mode", "off", "bus")]


@pytest.mark.parametrize("reading", ["all_words", "halves_swapped"])
async def test_the_float_beside_a_double_gives_its_order(reading):
    cabinet = Cabinet()
    module = cabinet.add("m", MINI, {"double_order": reading}, settings={"counter2_preset_exact": "1234.567"})
    async with cabinet:
        await cabinet.online()
        assert cabinet.devices["m"].module.doubts.verdicts["double_order"].answer == reading
        assert module.get("counter2_preset_exact") == 1234.567


@pytest.mark.parametrize(("assume", "count"), [({}, 1), ({"watch_polarity": "one_is_on"}, 0)])
async def test_check_and_the_log_say_once_what_rests_on_a_doubt(assume, count, caplog):
    cabinet = Cabinet()
    cabinet.add("m", MINI, assume=assume, settings={"safe_mode_watch": "on"}, failsafe={"broker_lost": "30s"})
    cabinet.add("a", AIU8, settings={"ai1_sensor": "pt100"})
    async with cabinet:
        await cabinet.online()
        checked = "\n".join(report(cabinet.site))
        assert len(warnings(caplog, "doctor")) == checked.count("doctor") == count
        assert warnings(caplog, "1.391")
        assert "1.391" in checked


async def test_a_set_up_that_keeps_failing_is_logged(caplog):
    cabinet = Cabinet()
    cabinet.add("m", RPM3)
    cabinet.link.distortion = on_register(18505, dropped)
    async with cabinet:
        await asyncio.sleep(30)
        assert not cabinet.devices["m"].online
        assert 1 <= len(warnings(caplog, "offline")) <= 2
