import asyncio

import pytest

from gateway.profiles.field_spec import BYTE_ORDERS
from gateway.simulator.faults import clean
from tests.support.cabinet import AIU8, DI16, MINI, MODELS, MV110, RPM3, Cabinet, on_register


@pytest.mark.parametrize("model", MODELS)
async def test_every_point_has_a_value_before_the_module_is_online(model):
    cabinet = Cabinet()
    module = cabinet.add("a", model, interval="60s")
    async with cabinet:
        await cabinet.online()
        points = [point for point in cabinet.devices["a"].points.values() if not point.is_button]
        assert [point.name for point in points if point.value is None] == []
    assert not module.writes and not cabinet.bus.stats.errors
    assert max(sent.frame[5] for sent in cabinet.link.sent if sent.frame[1] == 3) <= 16


async def test_identity_comes_first_and_the_safe_mode_timeout_second():
    cabinet = Cabinet()
    cabinet.add("a", AIU8)
    async with cabinet:
        await cabinet.online()
    assert [sent.register for sent in cabinet.link.sent[:3]] == [0, 18505, 5]


@pytest.mark.parametrize(
    ("expected", "actual"), [(RPM3, DI16), (RPM3, MINI), (MINI, AIU8), (MV110, RPM3), (AIU8, MV110)]
)
async def test_another_model_stays_offline_unwritten_and_is_named(expected, actual, caplog):
    cabinet = Cabinet()
    module = cabinet.add("a", actual)
    cabinet.config["devices"]["a"] |= {
        "model": expected,
        "settings": {} if expected == MV110 else {"safe_mode_timeout": "5"},
    }
    async with cabinet:
        await asyncio.sleep(30)
        assert not cabinet.devices["a"].online
    assert not module.writes and not cabinet.heard.values
    assert caplog.text.count(f"expected {expected}, but {actual} answers") == 1


async def test_units_follow_the_module_and_are_read_again_after_an_absence():
    cabinet = Cabinet()
    aiu8, rpm3 = cabinet.add("a", AIU8), cabinet.add("r", RPM3)
    aiu8.set("ai2_sensor", "0-1v"), rpm3.set("speed2_unit", "per_hour")

    def unit(name, point):
        return cabinet.devices[name].look(cabinet.devices[name].points[point])[1:3]

    async with cabinet:
        await cabinet.online()
        assert [unit("a", "ai1"), unit("a", "ai2")] == [("°C", "temperature"), (None, None)]
        assert [unit("r", "speed1"), unit("r", "speed2")] == [("rpm", None), ("rph", None)]
        aiu8.powered = False
        await cabinet.until(lambda: not cabinet.devices["a"].online)
        aiu8.set("ai2_sensor", "tc_k")
        aiu8.powered = True
        await cabinet.online()
        assert unit("a", "ai2") == ("°C", "temperature")


@pytest.mark.parametrize("inputs", [21.3, 0, None])
@pytest.mark.parametrize("order", BYTE_ORDERS)
async def test_the_aiu8s_word_order_is_found_whatever_its_inputs_show(order, inputs):
    cabinet = Cabinet()
    module = cabinet.add("a", AIU8)
    module.reorder(order)
    module.set_each(8, ai=inputs)
    async with cabinet:
        await cabinet.online()
        module.set("ai1", -7.25)
        await asyncio.sleep(3)
    assert cabinet.heard.values["a/ai1"] == [inputs, -7.25] and cabinet.value("a/cold_junction") == 24.5


@pytest.mark.parametrize("order", BYTE_ORDERS)
async def test_the_mini_states_its_order_and_the_user_can_state_any(order):
    cabinet = Cabinet()
    mini, rpm3 = cabinet.add("m", MINI), cabinet.add("r", RPM3, byte_order=order.lower())
    mini.reorder(order), rpm3.reorder(order)
    mini.set("counter1", 16_777_217), rpm3.set("speed1", 1450.3)
    async with cabinet:
        await cabinet.online()
    assert (cabinet.value("m/counter1"), cabinet.value("r/speed1")) == (16_777_217, 1450.3)


@pytest.mark.parametrize(
    ("model", "status_register", "value_register", "bad"),
    [(AIU8, 1100, 1200, "out_of_range"), (MV110, 0x118, 0x129, "too_high")],
)
async def test_a_plausible_number_beside_a_bad_status_never_shows(model, status_register, value_register, bad):
    cabinet = Cabinet()
    module = cabinet.add("a", model, interval="1s")
    module.set("ai8", 5)

    def fail(request, reply):  # just after its status was read as good
        module.set("ai8", 6), module.set("ai8_status", bad)
        return clean(request, reply)

    def recover(request, reply):  # just after the bad number was read
        module.set("ai8", 7)
        return clean(request, reply)

    async with cabinet:
        await cabinet.online()
        cabinet.link.distortion = on_register(status_register, fail, times=1)
        await asyncio.sleep(4)
        cabinet.link.distortion = on_register(value_register, recover, times=1)
        await asyncio.sleep(4)
    assert cabinet.heard.values["a/ai8"] == [5, None, 7]


async def test_scale_offset_precision_and_deadband():
    cabinet = Cabinet()
    points = {"ai1": {"scale": "0.1", "offset": "0.2"}, "ai2": {"precision": 1}, "ai3": {"deadband": "0.3"}}
    module = cabinet.add("a", MV110, points=points)
    module.set("ai1", 1), module.set("ai2", 2.25)
    async with cabinet:
        await cabinet.online()
        for value in (10.1, 10.2, 10.3, 10.1, None, 10.2):
            module.set("ai3", value)
            await asyncio.sleep(2.5)
    assert (cabinet.heard.values["a/ai1"], cabinet.heard.values["a/ai2"]) == ([0.3], [2.3])
    assert cabinet.heard.values["a/ai3"] == [10, 10.3, None, 10.2]
