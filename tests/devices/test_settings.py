import asyncio

import pytest

from gateway.errors import BadInput, Failure
from gateway.profiles.backup import backed_up
from gateway.profiles.codecs import plain
from gateway.profiles.values import limits
from gateway.simulator.faults import clean
from tests.support.cabinet import AIU8, DI16, MINI, MODELS, MV110, RPM3, Cabinet, dropped, on_register, refused


@pytest.mark.parametrize(
    ("model", "settings", "writes"),
    [
        (AIU8, {"ai1_sensor": "tc_k", "ai2_sensor": "pt100"}, [(2, 1), (5000, 17), (40600, 1), (2, 0)]),
        (
            RPM3,
            {"safe_mode_watch": "latch", "safe_mode_timeout": "30s"},
            [(2, 1), (18505, 30), (5, 2), (40600, 1), (2, 0)],
        ),
        (MINI, {"do4_safe_state": "last"}, [(2899, 2), (0, 1281)]),
        (MV110, {"ai8_sensor": "0-10v"}, [(7, 4), (0x80, 0)]),
    ],
)
async def test_settings_are_written_once_and_only_where_they_differ(model, settings, writes):
    cabinet = Cabinet()
    module = cabinet.add("a", model, settings=settings)
    for _ in range(2):
        async with cabinet:
            await cabinet.online()
        module.power_cycle()
    assert list(module.writes) == writes


async def test_a_watchdog_that_the_settings_turn_on_is_fed():
    cabinet = Cabinet()
    module = cabinet.add("a", DI16, interval="60s", settings={"safe_mode_watch": "on", "safe_mode_timeout": "1"})
    async with cabinet:
        await asyncio.sleep(10)
    assert module.get("safe_mode_watch") == "on" and module.longest_silence <= 1 / 3


async def test_a_save_that_failed_is_made_up_at_the_next_set_up():
    cabinet = Cabinet()
    module = cabinet.add("a", AIU8, settings={"ai1_sensor": "tc_k"})

    def go_silent(request, reply):
        module.powered = False
        return clean(request, reply)

    cabinet.link.distortion = on_register(5000, go_silent, function=6, times=1)
    async with cabinet:
        await asyncio.sleep(5)
        module.powered = True
        await cabinet.online()
    assert (module.saves, module.registers[2]) == (1, 0)


async def test_a_refused_setting_is_reported_and_polling_goes_on(caplog):
    cabinet = Cabinet()
    module = cabinet.add("a", AIU8, settings={"ai1_sensor": "tc_k"})
    cabinet.link.distortion = on_register(5000, refused(3), function=6)
    async with cabinet:
        await cabinet.online()
    assert "writing ai1_sensor failed" in caplog.text and (module.saves, module.registers[2]) == (0, 0)


@pytest.mark.parametrize("model", MODELS)
async def test_every_setting_can_be_written_and_read_back(model):
    cabinet = Cabinet()
    module = cabinet.add("a", model, interval="60s")
    wanted = {}
    for name in backed_up(module.profile):
        field = module.profile.settings[name]
        if field.kind == "calibration" and field.spec.max is None:
            sensor, end = name.partition("_calibration_")[2].rsplit("_", 1)
            wanted[name] = module.profile.spec.calibration.windows[sensor.replace("0_", "0-")][1 if end == "low" else 3]
        elif field.kind in ("normal", "calibration"):
            choices = (
                [*field.spec.enum.values()]
                or [True] * (field.spec.type == "bool")
                or [min(plain(limits(field.spec)[1]), 9999)]
            )
            wanted[name] = choices[-1] if name != "byte_order" else "BADC"
    async with cabinet:
        await cabinet.online()
        await cabinet.operations.write("a", wanted)
        module.power_cycle()
        assert await cabinet.operations.read("a", list(wanted)) == wanted
    assert module.saves == 1


async def test_a_failure_half_way_saves_nothing_relocks_and_says_what_changed():
    cabinet = Cabinet()
    module = cabinet.add("a", AIU8)
    cabinet.link.distortion = on_register(5030, refused(3), function=6)
    async with cabinet:
        await cabinet.online()
        with pytest.raises(
            Failure,
            match=r"writing ai2_sensor failed.*Nothing was saved.*ai1_sensor: pt100 -> tc_k; perhaps ai2_sensor",
        ):
            await cabinet.operations.write("a", {"ai1_sensor": "tc_k", "ai2_sensor": "tc_k", "ai3_sensor": "tc_k"})
    assert (module.saves, module.registers[2], module.get("ai3_sensor")) == (0, 0, "pt100")


async def test_a_lock_that_failed_is_made_up_later():
    cabinet = Cabinet()
    module = cabinet.add("a", AIU8)

    def go_silent(request, reply):
        module.powered = False
        return dropped(request, reply)

    cabinet.link.distortion = on_register(5000, go_silent, function=6)
    async with cabinet:
        await cabinet.online()
        with pytest.raises(Failure, match="perhaps ai1_sensor"):
            await cabinet.operations.write("a", {"ai1_sensor": "tc_k"})
        module.powered = True
        await cabinet.until(lambda: module.registers[2] == 0)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"ai1_decimals": "1", "ai2_decimals": "9"}, "out of range"),
        ({"parity": "even", "stop_bits": "2"}, "two stop bits"),
    ],
)
async def test_everything_is_validated_before_anything_is_written(values, cause):
    cabinet = Cabinet()
    module = cabinet.add("a", MV110)
    async with cabinet:
        await cabinet.online()
        with pytest.raises(BadInput, match=cause):
            await cabinet.operations.write("a", values)
    assert not module.writes


async def test_a_change_of_byte_order_never_shows_a_wrong_value():
    cabinet = Cabinet()
    module = cabinet.add("a", MINI, interval="0s")
    module.set("counter1", 1234.56)
    async with cabinet:
        await cabinet.online()
        await cabinet.operations.write("a", {"byte_order": "dcba", "do1_safe_duty": "12.5"})
        await asyncio.sleep(3)
    assert [cabinet.heard.values[f"a/{name}"] for name in ("counter1", "do1_duty")] == [[1234.56], [50]]
    assert module.get("do1_safe_duty") == 12.5


async def test_settings_banks_are_actions_and_are_not_saved():
    cabinet = Cabinet()
    module = cabinet.add("a", MINI)
    async with cabinet:
        await cabinet.online()
        await cabinet.operations.write("a", {"bank_store": "1"})
        module.set("di1_filter", 9)
        await cabinet.operations.write("a", {"bank_load": "1"})
    assert (module.get("di1_filter"), module.saves) == (0, 0)
