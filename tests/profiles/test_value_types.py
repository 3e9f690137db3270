"""Every way to keep a value in registers: worked examples, round trips, and the simulator's play of them."""

import struct
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from gateway.config.schema import PointConfig
from gateway.devices.points import LivePoint
from gateway.mqtt.homeassistant.values import sensor
from gateway.profiles.checks.profile import check_profile
from gateway.profiles.codecs import decoder, encode, type_limits
from gateway.profiles.field_spec import BYTE_ORDERS
from gateway.profiles.profile import Profile
from gateway.profiles.schema import ProfileSpec
from gateway.profiles.values import format_value, parse_value
from gateway.protocol.pdu import Table
from gateway.simulator.module import SimulatedModule


def profile_of(keys, model=""):
    text = f"{{model: own, points: {{value: {{register: 0, {keys}}}, other: {{register: 200}}}}, {model}}}"
    profile = Profile(ProfileSpec.model_validate(YAML(typ="safe").load(text)))
    for _, message in check_profile(profile):
        raise ValueError(message)
    return profile


def live(keys, **site):
    return LivePoint("value", profile_of(keys).points["value"], PointConfig(**site))


def shown(point, registers, order="ABCD"):
    point.update(decoder(point.field, order)(bytes.fromhex(registers)))
    return format_value(point.value)


@pytest.mark.parametrize(
    ("keys", "registers", "expected"),
    [
        ("byte_order: BADC", "2a00", "42"),
        ("byte_order: CDAB", "002a", "42"),
        ("byte_order: DCBA, bit: 0", "0100", "ON"),
        ("byte_order: BADC, bit: 4, width: 4", "a000", "10"),
        ("scale: 0.5, offset: -15, precision: 0", "008b", "55"),
        ("scale: -0.1", "0005", "-0.5"),
        ("bit: 8, width: 8", "1234", "18"),
        ("bit: 4, width: 4, type: int16", "00e0", "-2"),
        ("bit: 8, width: 8, type: bcd16", "59ff", "59"),
        ("bit: 2, width: 2, enum: {2: auto}", "fffb", "auto"),
        ("type: bcd32", "00123456", "123456"),
        ("type: bcd16", "12a4", "None"),
        ("type: bcd16, sign: magnitude", "8123", "-123"),
        ("type: uint48", "000100000002", "4294967298"),
        ("type: int48, byte_order: CDAB", "fffeffffffff", "-2"),
        ("sign: magnitude", "8005", "-5"),
        ("sign: magnitude", "8000", "0"),
        ("sign: magnitude, invalid: [0x8000]", "8000", "None"),
        ("type: float16", "2e66", "0.1"),
        ("type: float16", "7bff", "65504"),
        ("type: float16", "7c00", "None"),
        ("type: float16", "7e00", "None"),
        ("type: float16, byte_order: BADC", "003c", "1"),
        ("type: float32, enum: {2: fast}", "40000000", "fast"),
        ("type: float32, enum: {2: fast}", "40200000", "None"),
        ("type: string, length: 3", "53444d310000", "SDM1"),
        ("type: string, length: 2, byte_order: BADC", "4453314d", "SDM1"),
        ("type: string, length: 3", "2041b043ffff", "A°C"),
        ("type: string, length: 2", "00002020", "None"),
    ],
)
def test_worked_examples(keys, registers, expected):
    assert shown(live(keys), registers) == expected


def test_a_models_order_leaves_single_registers_and_strings_alone():
    assert shown(live("type: int16"), "002a", "DCBA") == "42"
    assert shown(live("type: string, length: 2"), "53444d31", "DCBA") == "SDM1"


def assert_round_trip(profile, value, order):
    field = profile.points["value"]
    assert parse_value(field.spec, format_value(value)) == value
    module = SimulatedModule(profile, 1, readings={})
    module.reorder(order)
    module.set("value", value)
    reply = module.serve(struct.pack(">BHH", 3, 0, field.count))
    assert decoder(field, order)(reply[2:]).value == value


@pytest.mark.parametrize(
    "keys",
    [
        *(f"type: {name}" for name in ("uint48", "int48", "bcd16", "bcd32")),
        *(f"type: {name}, sign: magnitude" for name in ("int16", "int32", "int48", "int64", "bcd32")),
        "bit: 3, width: 5",
        "bit: 9, width: 7, type: int16",
        "bit: 0, width: 8, byte_order: BADC",
        "type: int16, byte_order: BADC",
        "type: int32, scale: -0.25, offset: 7.1",
    ],
)
def test_whole_numbers_round_trip(keys):
    profile = profile_of(keys)
    spec = profile.points["value"].spec

    @settings(max_examples=25)
    @given(st.integers(*spec.whole_number.limits), st.sampled_from(BYTE_ORDERS))
    def check(raw, order):
        real = raw * spec.scale + spec.offset
        assert_round_trip(profile, int(real) if real == int(real) else float(real), order)

    check()
    SimulatedModule(profile, 1).animate(1.0)


def test_half_floats_round_trip():
    field = profile_of("type: float16").points["value"]
    decode = decoder(field, "ABCD")
    for pattern in (*range(0, 0x7C00, 7), *range(0x8001, 0xFC00, 7)):
        raw = pattern.to_bytes(2, "big")
        value = decode(raw).value
        assert encode(field, parse_value(field.spec, format_value(value)), "ABCD") == raw


def test_strings_round_trip_and_any_bytes_give_a_state():
    profile = profile_of("type: string, length: 125", "max_registers: 125")
    decode = decoder(profile.points["value"], "ABCD")

    @settings(max_examples=40)
    @given(
        st.text("aZ9-я", min_size=1, max_size=125), st.sampled_from(BYTE_ORDERS), st.binary(min_size=250, max_size=250)
    )
    def check(text, order, noise):
        assert_round_trip(profile, text, order)
        assert 0 < len(format_value(decode(noise).value)) <= 255

    check()


def test_a_sites_scale_applies_on_top_and_commands_reverse_both():
    point = live("scale: -0.5, offset: 100, min: 0, writable: true", scale=2, offset=1)
    assert shown(point, "0014") == "181"
    assert encode(point.field, point.to_module("181"), "ABCD").hex() == "0014"
    assert point.limits() == (1, 201)
    with pytest.raises(ValueError, match="out of range"):
        point.to_module("202")


def test_a_profiles_precision_is_in_its_own_unit_and_yields_to_the_sites():
    assert shown(live("scale: 0.1, precision: 0", scale="0.001"), "3039") == "1.235"
    assert shown(live("scale: 0.1, precision: 0", precision=1), "3039") == "1234.5"


def test_limits_follow_the_digits():
    assert type_limits(live("type: bcd16, sign: magnitude").field.spec) == (Decimal(-7999), Decimal(7999))


class Shown:
    """As much of an entity as a sensor's keys are made from."""

    def __init__(self, keys, **site):
        self.point = live(keys, **site)
        self.look = self.point.appearance(profile_of(keys), {})

    def state_topic(self):
        return "topic"


@pytest.mark.parametrize(
    ("keys", "site", "expected"),
    [
        ("unit: KWh, device_class: energy, state_class: total_increasing", {}, ("energy", "kWh", "total_increasing")),
        ("unit: VAr, device_class: reactive_power", {}, ("reactive_power", "var", "measurement")),
        ("unit: kVar, device_class: reactive_power", {}, (None, "kvar", "measurement")),
        ("unit: kVArh, device_class: reactive_energy", {}, (None, "kvarh", "total")),
        ("unit: MW, device_class: power, state_class: none", {}, ("power", "MW", None)),
        ("state_class: total", {"unit": "W", "device_class": "power"}, ("power", "W", "measurement")),
        ("type: string, length: 2", {"unit": "W"}, (None, None, None)),
    ],
)
def test_what_a_sensor_announces(keys, site, expected):
    announced = sensor(Shown(keys, **site))
    assert tuple(map(announced.get, ("device_class", "unit_of_measurement", "state_class"))) == expected


@pytest.mark.parametrize(
    ("keys", "model", "message"),
    [
        ("type: string", "", "needs its length"),
        ("type: string, length: 1, writable: true", "", "cannot be written"),
        ("width: 4", "", "needs bit"),
        ("bit: 12, width: 8", "", "beyond bit 15"),
        ("bit: 4, width: 8, byte_order: BADC", "", "within one byte"),
        ("type: uint16, sign: magnitude", "", "signed"),
        ("scale: 0", "", "must not be 0"),
        ("table: input, writable: true", "", "cannot be written"),
        ("writable: true, write: {function: 5}", "", "does not write"),
        ("readable: false", "", "need writable"),
        ("rewrite_every: 5s", "", "writable point"),
        ("exponent: missing", "", "no 'missing'"),
        ("exponent: value", "", "readable whole number"),
        ("exponent: other, writable: true", "", "cannot be written"),
        ("unit: W, device_class: power, state_class: total", "", "measurement, none"),
        ("type: uint32", "blocks: [{register: 1, count: 2}]", "never split"),
        ("type: uint32", "blocks: [{register: 0, count: 17}]", "max_registers"),
    ],
)
def test_mistakes_are_named(keys, model, message):
    with pytest.raises(ValueError, match=message):
        profile_of(keys, model)


def ask(module, request):
    return module.serve(bytes.fromhex(request)).hex()


def test_a_write_only_register_is_neither_bridged_nor_answered():
    profile = profile_of("writable: true, readable: false", "listed: [{register: 0, count: 3}]")
    assert profile.bridgeable[Table.HOLDING] == {1, 2, 200}
    module = SimulatedModule(profile, 1)
    assert (ask(module, "0600000005"), ask(module, "0300000001"), module.get("value")) == ("0600000005", "8302", 5)


def test_the_simulator_takes_a_write_only_where_and_how_the_profile_says():
    module = SimulatedModule(
        profile_of("table: input, writable: true, write: {table: holding, register: 9, function: 16}"), 1
    )
    assert (ask(module, "0600090005"), ask(module, "1000000001020005")) == ("8601", "9002")
    assert (ask(module, "1000090001020005"), ask(module, "0400000001")) == ("1000090001", "04020005")


def test_the_simulator_shows_a_coil_in_a_bit():
    module = SimulatedModule(profile_of("bit: 3, writable: true, write: {table: coil, register: 7}"), 1)
    assert (ask(module, "050007ff00"), ask(module, "0300000001")) == ("050007ff00", "03020008")


def test_the_simulator_answers_a_block_only_whole():
    module = SimulatedModule(profile_of("table: coil", "blocks: [{table: coil, register: 0, count: 8}]"), 1)
    assert (ask(module, "0100000001"), ask(module, "0100000008")) == ("8103", "010100")
