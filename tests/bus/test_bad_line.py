import asyncio

import pytest

from gateway.errors import Failure
from gateway.protocol import rtu
from gateway.simulator.faults import Faults, clean
from tests.support.cabinet import AIU8, DI16, MINI, MV110, RPM3, Cabinet, dropped, on_register, refused


def numbered(cabinet, name):
    """Every counter holds a number that no other does."""
    module = cabinet.add(name, DI16, interval="0s")
    truth = {f"{name}/counter{n}": 1000 * module.address + n for n in range(1, 17)}
    for topic, count in truth.items():
        module.set(topic.split("/")[1], count)
    return truth


@pytest.mark.parametrize("kinds", [*([kind] for kind in Faults.KINDS), Faults.KINDS], ids=" ".join)
async def test_no_fault_yields_a_wrong_value(kinds):
    cabinet = Cabinet()
    truth = numbered(cabinet, "a") | numbered(cabinet, "b")
    cabinet.link.distortion = Faults(dict.fromkeys(kinds, 0.1 if len(kinds) == 1 else 0.03), seed=1)
    async with cabinet:
        await cabinet.online()
        assert len(await cabinet.traffic(20)) > 300
    assert {topic: set(cabinet.heard.values[topic]) - {None} for topic in truth} == {t: {c} for t, c in truth.items()}


@pytest.mark.parametrize("late_by", [0.105, 0.2, 0.5, 3, 12])
async def test_a_late_reply_never_answers_the_other_counter_block(late_by):
    cabinet = Cabinet()
    truth = numbered(cabinet, "a")
    async with cabinet:
        await cabinet.online()
        cabinet.link.distortion = on_register(4400, lambda request, reply: [(late_by, reply)], times=2)
        await asyncio.sleep(2 * late_by + 6)
        assert cabinet.devices["a"].online
    assert all(set(cabinet.heard.values[topic]) - {None} == {count} for topic, count in truth.items())


async def test_a_late_dcon_reply_never_passes_as_another_modules():
    cabinet = Cabinet(baud=9600)
    for name, value in (("a", 1), ("b", 2)):
        cabinet.add(name, MV110, protocol="dcon", interval="0s").set("ai1", value)
    cabinet.link.distortion = Faults({"late": 0.1}, seed=2)
    async with cabinet:
        await asyncio.sleep(60)
    assert [set(cabinet.heard.values[f"{name}/ai1"]) - {None} for name in "ab"] == [{1}, {2}]


async def test_one_late_reply_does_not_take_a_module_offline():
    cabinet = Cabinet()
    numbered(cabinet, "a")
    async with cabinet:
        await cabinet.online()
        cabinet.link.distortion = on_register(100, lambda request, reply: [(0.33, reply)], times=1)
        await asyncio.sleep(3)
        assert cabinet.heard.availability["a"] == [True]


async def test_a_refused_block_costs_only_its_own_points_and_comes_back():
    cabinet = Cabinet()
    module = cabinet.add("a", DI16, interval="100ms")
    async with cabinet:
        await cabinet.online()
        cabinet.link.distortion = on_register(4400, refused(4))
        module.set("di1", True), module.pulse(1, 2), module.pulse(9, 3)
        await asyncio.sleep(10)
        assert [cabinet.value(f"a/{name}") for name in ("counter1", "counter9", "di1")] == [None, 3, True]
        cabinet.link.distortion = clean
        await asyncio.sleep(5)
        assert cabinet.value("a/counter1") == 2 and cabinet.heard.availability["a"] == [True]
        assert None not in cabinet.heard.values["a/counter1_total"]


async def test_a_refused_setting_costs_only_the_point_that_needs_it():
    cabinet = Cabinet()
    cabinet.add("a", RPM3).set("speed2", 7)
    cabinet.link.distortion = on_register(9023, refused(4))
    async with cabinet:
        await cabinet.online()
        assert (cabinet.value("a/speed1"), cabinet.value("a/speed2")) == (0, None)
        cabinet.link.distortion = clean
        await cabinet.until(lambda: cabinet.value("a/speed2") == 7)


@pytest.mark.parametrize("configured", [True, False])
async def test_an_echo_is_no_acknowledgement(configured, caplog):
    cabinet = Cabinet(echo=configured)
    module = cabinet.add("a", RPM3)
    cabinet.link.distortion = Faults({"echo": 1})
    async with cabinet:
        await cabinet.online()
        assert (await cabinet.submit("a/do1", "ON")).error is None
        module.powered = False
        assert "no reply" in (await cabinet.submit("a/do2", "ON")).error
    assert ("set 'echo: true'" in caplog.text) != configured


@pytest.mark.parametrize(
    ("bus", "device", "least"),
    [({}, {}, 0.00175), ({"baud": 9600}, {}, 0.004), ({"gap": "5ms"}, {}, 0.005), ({}, {"gap": "8ms"}, 0.008)],
)
async def test_silence_precedes_every_request_even_after_stray_bytes(bus, device, least):
    cabinet = Cabinet(**bus)
    cabinet.add("a", DI16, interval="0s", **device)
    cabinet.add("b", DI16, interval="0s")
    cabinet.link.distortion = lambda request, reply: [(0, reply), (0.001, b"\xff")]
    async with cabinet:
        await asyncio.sleep(5)
    assert least <= min(sent.silence for sent in cabinet.link.sent[1:] if sent.address == 1) < least + 0.0003


async def test_nothing_is_sent_into_a_line_that_is_never_silent():
    cabinet = Cabinet()
    cabinet.add("a", RPM3)
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(0.05)
        sent = len(cabinet.link.sent)
        for _ in range(6000):
            cabinet.link.deliver(b"\x55")
            await asyncio.sleep(0.001)
        assert len(cabinet.link.sent) == sent and "never silent" in cabinet.devices["a"].trouble
        await cabinet.online()


async def test_failures_are_summarised_not_logged_one_by_one(caplog):
    cabinet = Cabinet()
    cabinet.add("a", RPM3, interval="1s")
    async with cabinet:
        await cabinet.online()
        cabinet.link.distortion = on_register(
            100, lambda request, reply: [(0, rtu.seal(b"\x09" + reply[1:-2]))], times=2
        )
        await asyncio.sleep(20)
        cabinet.link.distortion = on_register(600, dropped, times=1)
        await asyncio.sleep(290)
    (line,) = caplog.messages
    assert line.endswith("failed: 2 unexpected, 1 timeout")


@pytest.mark.parametrize("seed", range(5))
async def test_bursts_of_refusals_at_first_contact_make_no_point_unknown(seed):
    cabinet = Cabinet()
    truth = numbered(cabinet, "a")
    cabinet.add("b", AIU8, interval="60s", settings={"ai1_sensor": "tc_k"})
    faults = Faults({"exception": 0.1}, seed)

    def device_failure(request, reply):
        ((_, distorted),) = faults(request, reply)
        return refused(4)(request, reply) if distorted != reply else clean(request, reply)

    cabinet.link.distortion = device_failure
    async with cabinet:
        await cabinet.online()
        assert cabinet.value("b/ai8") == 20
        cabinet.link.distortion = clean
        await cabinet.until(lambda: cabinet.link.segment.modules[1].saves == 1)
    assert all(cabinet.heard.values[topic] == [count] for topic, count in truth.items())


async def test_nothing_wide_is_shown_or_written_while_the_byte_order_is_unknown():
    cabinet = Cabinet()
    mini = cabinet.add("m", MINI)
    mini.reorder("ABCD")
    mini.set("counter1", 7)
    cabinet.link.distortion = on_register(14596, refused(4))
    async with cabinet:
        await cabinet.online()
        assert (await cabinet.submit("m/do1_duty", "10")).error
        with pytest.raises(Failure, match="byte order"):
            await cabinet.operations.write("m", {"do1_safe_duty": "10"})
        cabinet.link.distortion = clean
        await asyncio.sleep(8)
    assert not mini.writes and cabinet.heard.values["m/do1_duty"] == [None, 50]
    assert cabinet.heard.values["m/counter1_total"] == [7]
