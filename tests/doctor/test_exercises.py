"""Whatever the reading and however it ends, an exercise leaves every register as it was, and saves nothing."""

import asyncio

import pytest

from gateway.devices.device import Device, Listener
from gateway.doctor.exercise.runner import NotPutBack, exercise, plan
from tests.support.cabinet import AIU8, MINI, RPM3, Cabinet, watch


def mini_on(cabinet, **readings):
    mini = cabinet.add("m", MINI, readings=readings)
    mini.set("do1", True)
    mini.set("do3", True)
    return mini


def rpm3_on(cabinet, **readings):
    """Nothing in it shows its byte order."""
    rpm3 = cabinet.add("m", RPM3, readings=readings)
    rpm3.set_each(3, speed_scale=0)
    rpm3.set_each(8, do_delay=5)
    rpm3.set("do1", True)
    return rpm3


def answers(verdicts):
    return {name: verdict.answer for name, verdict in verdicts.items()}


def assert_untouched(module, before):
    assert {register: word for register, word in module.registers.items() if before[register] != word} == {}
    assert not module.saves
    risky = {field.start for field in module.profile.settings.values() if field.kind != "normal"}
    assert not risky & {register for register, _ in module.writes}


async def until_silent(cabinet):
    await cabinet.until(lambda: cabinet.devices["m"].station.closed)


@pytest.mark.parametrize("polarity", ["one_is_on", "zero_is_on"])
@pytest.mark.parametrize("modes", ["table", "screenshot"])
async def test_a_mini_is_settled_while_its_neighbour_stays_alive(polarity, modes):
    cabinet = Cabinet()
    mini = mini_on(cabinet, watch_polarity=polarity, output_modes=modes)
    neighbour = watch(cabinet.add("neighbour", RPM3), 1)
    async with cabinet:
        await cabinet.online()
        device, before = cabinet.devices["m"], dict(mini.registers)
        assert len(plan(device)) == 3
        assert answers(await exercise(device)) == {"watch_polarity": polarity, "output_modes": modes}
        assert_untouched(mini, before)
        assert device.online and not plan(device) and not device.safe_mode_entries
        await asyncio.sleep(25)
        assert (mini.trips, neighbour.trips, cabinet.heard.availability["neighbour"]) == (1, 0, [True])
        assert set(cabinet.heard.values["m/do2"]) == {False}


@pytest.mark.parametrize("polarity", ["one_is_on", "zero_is_on"])
@pytest.mark.parametrize("tripped_before", [False, True])
async def test_an_error_register_that_never_clears(polarity, tripped_before):
    cabinet = Cabinet()
    mini = mini_on(cabinet, watch_polarity=polarity)
    mini.set_each(4, do_safe_state="last")
    plain_read = mini.read

    def read(table, start, count):
        mini.registers[6912] = int(tripped_before or mini.trips > 0)
        return plain_read(table, start, count)

    mini.read = read
    async with cabinet:
        await cabinet.online()
        before = dict(mini.registers)
        verdict = (await exercise(cabinet.devices["m"]))["watch_polarity"]
        assert verdict.answer == polarity and ("goes on showing" in verdict.evidence) != tripped_before
        before[6912] = 1  # which nothing on the bus can clear
        assert_untouched(mini, before)


async def test_a_watchdog_that_never_trips_stays_open():
    cabinet = Cabinet()
    mini_on(cabinet).trip = lambda: None
    async with cabinet:
        await cabinet.online()
        verdict = (await exercise(cabinet.devices["m"]))["watch_polarity"]
        assert verdict.answer is None and "neither" in verdict.evidence


@pytest.mark.parametrize(
    ("order", "guards", "others"),
    [
        ("ABCD", "settings", {"switch_on_delay": "bus_too"}),
        ("CDAB", "outputs_too", {"locked_outputs": "ignored"}),
        ("BADC", "outputs_too", {"locked_outputs": "refused"}),
        ("DCBA", "settings", {"function_16": "missing"}),
    ],
)
async def test_an_rpm3_is_settled(order, guards, others):
    cabinet = Cabinet()
    rpm3 = rpm3_on(cabinet, byte_order=order, unlock_guards=guards, **others)
    async with cabinet:
        await cabinet.online()
        before = dict(rpm3.registers)
        found = answers(await exercise(cabinet.devices["m"]))
        assert found == {"byte_order": order, "unlock_guards": guards, "jumper_register": None}
        assert_untouched(rpm3, before)


async def test_a_latched_module_is_not_resumed():
    cabinet = Cabinet()
    rpm3 = watch(rpm3_on(cabinet), 10, "latch")
    rpm3.trip()
    async with cabinet:
        await cabinet.online()
        assert "press resume" in (await exercise(cabinet.devices["m"]))["unlock_guards"].evidence
        assert rpm3.get("safe_mode")


@pytest.mark.parametrize(("reading", "answer"), [("mirrors", None), ("plain", "plain")])
async def test_register_4_is_only_read(reading, answer):
    cabinet = Cabinet()
    aiu8 = cabinet.add("m", AIU8, readings={"jumper_register": reading}, address=7)
    async with cabinet:
        await cabinet.online()
        device = cabinet.devices["m"]
        assert not plan(device)
        await exercise(device)
        assert device.module.doubts.verdicts["jumper_register"].answer == answer and not aiu8.writes


async def test_a_device_that_is_only_visited():
    cabinet = Cabinet()
    mini = mini_on(cabinet, watch_polarity="zero_is_on")
    async with cabinet:
        await cabinet.devices.pop("m").stop()
        device = Device(cabinet.site.devices["m"], cabinet.bus, cabinet.store, cabinet.catalog, Listener())
        await device.visit()
        before = dict(mini.registers)
        assert answers(await exercise(device))["watch_polarity"] == "zero_is_on"
        assert_untouched(mini, before)


@pytest.mark.parametrize(
    ("build", "readings"),
    [
        (mini_on, {"watch_polarity": "zero_is_on", "output_modes": "screenshot"}),
        (rpm3_on, {"unlock_guards": "outputs_too", "switch_on_delay": "bus_too"}),
    ],
)
async def test_cancelled_at_each_write_and_in_the_silence(build, readings):
    for step in range(100):
        cabinet = Cabinet()
        module = build(cabinet, **readings)
        async with cabinet:
            await cabinet.online()
            device, before = cabinet.devices["m"], dict(module.registers)
            task = asyncio.create_task(exercise(device))
            plain_serve, plain_trip, steps = module.serve, module.trip, []

            def count(task=task, steps=steps, step=step):
                steps.append(None)
                if len(steps) == step + 1:
                    task.cancel()

            module.serve = lambda pdu, count=count, serve=plain_serve: (pdu[0] == 3 or count(), serve(pdu))[1]
            module.trip = lambda count=count, trip=plain_trip: (count(), trip())
            await asyncio.wait([task])
            assert_untouched(module, before)
            assert device.online and not device.busy.locked()
            if not task.cancelled():
                assert task.result() and step > 10
                return
    pytest.fail("the exercise never came to its end")


async def test_cancelled_while_silent_and_commands_are_refused():
    cabinet = Cabinet()
    mini = mini_on(cabinet)
    async with cabinet:
        await cabinet.online()
        before = dict(mini.registers)
        task = asyncio.create_task(exercise(cabinet.devices["m"]))
        await until_silent(cabinet)
        assert "being exercised" in (await cabinet.submit("m/do1", "OFF")).error
        await asyncio.sleep(3)
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled() and mini.trips == 1
        assert_untouched(mini, before)
        assert (await cabinet.submit("m/do1", "OFF")).error is None


async def test_what_cannot_be_put_back_is_named(caplog):
    cabinet = Cabinet()
    mini = mini_on(cabinet)
    async with cabinet:
        await cabinet.online()
        task = asyncio.create_task(exercise(cabinet.devices["m"]))
        await until_silent(cabinet)
        mini.powered = False
        with pytest.raises(NotPutBack, match=r"safe_mode_timeout \(register 8193\) should hold 10.*do1 should be on"):
            await task
        assert "could not put back" in caplog.text


async def test_a_fail_safe_that_acts_meanwhile_is_not_overruled():
    cabinet = Cabinet()
    mini = mini_on(cabinet)
    async with cabinet:
        await cabinet.online()
        device = cabinet.devices["m"]
        task = asyncio.create_task(exercise(device))
        await until_silent(cabinet)
        device.release("fail-safe")
        with pytest.raises(NotPutBack, match="nothing is switched on"):
            await task
        assert (mini.get("safe_mode_timeout"), mini.get("safe_mode_watch"), mini.get("do1")) == (10, "off", False)
        assert not await cabinet.traffic(10)
