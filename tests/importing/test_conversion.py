"""Home Assistant's entities become points that read and write the same registers."""

import dataclasses
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from gateway.commissioning.bus_load import plan_device
from gateway.errors import BadInput, Failure
from gateway.importing.load.source import Hub, Place, Source, SourceEntity, WriteCall
from gateway.importing.output.folder import write_new_files
from gateway.importing.output.report import report
from gateway.importing.output.yaml_text import inline
from gateway.importing.translate.site import convert

HERE = Place(Path("modbus.yaml"), 7)


def entity(name, address, platform="sensor", extra=(), **options):
    options = {"address": address, "slave": 1, "scan_interval": 15} | options
    return SourceEntity(
        platform, name, f"{platform}.{name.lower().replace(' ', '_')}", None, options, HERE, frozenset(), extra
    )


def hub(*entities, name="plant", kind="tcp"):
    return Hub(name, {"type": kind, "host": "plant.lan", "port": 502}, list(entities), HERE)


def points_of(*entities):
    conversion = convert(Source([hub(*entities)]))
    return YAML(typ="safe").load(conversion.files["profiles/ha-plant.yaml"])["points"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, {"type": "int16"}),
        ({"scale": 0.1}, {"type": "int16", "scale": 0.1, "precision": 0}),
        ({"data_type": "float32", "swap": "word"}, {"type": "float32", "byte_order": "CDAB", "precision": 2}),
        ({"nan_value": 0x8000}, {"type": "int16", "invalid": [-32768]}),
        ({"nan_value": 0xFFFF}, {"type": "int16"}),
        ({"data_type": "custom", "structure": ">2xl"}, {"register": 5, "type": "int32", "precision": 2}),
    ],
)
def test_a_sensor_is_decoded_as_home_assistant_does(options, expected):
    assert points_of(entity("Flow", 4, **options)) == {"flow": {"register": 4, "state_class": "none"} | expected}


def test_a_switch_keeps_its_codes_and_its_two_addresses():
    verify = {"address": 9, "input_type": "input", "state_on": [3], "state_off": [0]}
    pump = points_of(entity("Pump", 2, "switch", write_type="holdings", command_on=170, command_off=85, verify=verify))
    assert pump["pump"] == {
        "table": "input",
        "register": 9,
        "type": "bool",
        "on_values": [170, 3],
        "off_values": [85, 0],
        "writable": True,
        "write": {"table": "holding", "register": 2, "function": 16},
    }


def test_alike_devices_share_a_profile_and_hubs_share_a_port():
    def meter(name, unit):
        return hub(entity(f"{name} volts", 0, slave=unit), entity(f"{name} amps", 1, slave=unit), name=name)

    conversion = convert(Source([meter("shed", 1), meter("barn", 2)]))
    assert list(conversion.files) == ["config.yaml", "profiles/ha-shed.yaml"]
    assert list(conversion.site.buses) == ["shed"]
    assert list(conversion.site.devices["barn"].profile.points) == ["volts", "amps"]


def test_requests_are_batched_without_bridging_even_where_a_call_writes():
    calls = [WriteCall("modbus.write_register", "plant", 1, address, "{{ level }}", HERE) for address in (1, 2)]
    text = entity("Serial", 40, data_type="string", count=30)
    source = Source([hub(entity("A", 0), entity("B", 1), entity("C", 3), text)], calls)
    conversion = convert(source)
    requests = [str(span) for span, _, _ in plan_device(conversion.site.devices["plant"]).polls]
    assert requests == ["holding 0-1", "holding 3", "holding 40-69"]
    lines = "\n".join(report(source, conversion, Path("site"), 12))
    assert '{topic: rio/plant/write_holding_2/set, payload: "{{ level }}"}' in lines
    assert "16 before, 12 after" in lines


def test_what_is_refused_is_noted_and_sinks_nothing_else():
    odd_unit = entity("Odd", 1, device_class="power", unit_of_measurement="horses")
    too_high = entity("High", 65535, data_type="int32")
    conversion = convert(Source([hub(entity("Good", 0), odd_unit, too_high), hub(name="far", kind="udp")]))
    assert list(conversion.site.devices["plant"].profile.points) == ["good", "odd"]
    assert {"Odd", "High", "far"} <= {note.subject for note in conversion.notes}


def test_a_state_class_outlasts_a_device_class_that_it_does_not_go_with():
    heat = entity("Heat", 0, device_class="energy", unit_of_measurement="kWh", state_class="measurement")
    assert points_of(heat) == {"heat": {"register": 0, "type": "int16", "unit": "kWh", "state_class": "measurement"}}


def test_nothing_to_import_is_an_error():
    with pytest.raises(BadInput, match="no modbus entity"):
        convert(Source())


@pytest.mark.parametrize("text", ["on", "1", "a: b", "a, b", "%", "°C", "Café #1", 'a "b" \\', "a\nb", "Насос", "x "])
def test_any_text_is_read_back_as_written(text):
    assert YAML(typ="safe").load(inline({"key": text})) == {"key": text}


def test_no_file_is_overwritten_and_a_failure_leaves_none(tmp_path):
    (tmp_path / "mine").write_text("kept")
    with pytest.raises(BadInput):
        write_new_files(tmp_path, {"new": "", "mine": ""})
    with pytest.raises(Failure):
        write_new_files(tmp_path, {"folder/new": "", "mine/inside": ""})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"mine": "kept"}


def profile_of(*entities):
    return YAML(typ="safe").load(convert(Source([hub(*entities)])).files["profiles/ha-plant.yaml"])


def test_a_cover_on_one_register_also_shows_that_it_moves():
    profile = profile_of(entity("Gate", 9, "cover"))
    assert profile["covers"] == {"gate": {"command": "gate_open", "status": "gate_status"}}
    assert profile["points"]["gate_status"] == {
        "register": 9,
        "enum": {0: "closed", 1: "open", 2: "opening", 3: "closing"},
    }


def test_a_cover_on_a_coil_needs_no_status():
    assert profile_of(entity("Gate", 9, "cover", input_type="coil"))["covers"] == {"gate": {"command": "gate_open"}}


@pytest.mark.parametrize(
    ("options", "step"),
    [({}, 1), ({"scale": 0.1}, 0.5), ({"scale": 0.2}, 0.6), ({"data_type": "float32"}, 0.5), ({"temp_step": 2}, 2)],
)
def test_a_climate_offers_only_targets_that_its_register_holds(options, step):
    room = entity("Room", 0, "climate", target_temp_register=2, **options)
    assert profile_of(room)["climates"]["room"]["step"] == step


def test_a_climate_keeps_its_codes_and_a_target_for_each_mode():
    modes = {"address": 5, "values": {"state_heat": [1, 7], "state_cool": 2, "state_fan_only": 3}}
    fan = {"address": 6, "values": {"state_fan_low": 1}}
    targets = [1, 2, 1, 1, 1, 1, 1]
    profile = profile_of(
        entity("Room", 0, "climate", target_temp_register=targets, hvac_mode_register=modes, fan_mode_register=fan)
    )
    room, points = profile["climates"]["room"], profile["points"]
    assert points[room["mode"]]["enum"] == {1: "heat", 7: "heat_7", 2: "cool", 3: "fan_only"}
    assert points[room["fan_mode"]]["enum"] == {1: "low"}
    assert [points[room["targets"][mode]]["register"] for mode in ("heat", "cool")] == [1, 2]


def test_a_structure_of_several_values_is_joined():
    profile = profile_of(entity("Pair", 4, data_type="custom", structure=">hf"))
    parts = [profile["points"][name] for name in profile["joined"]["pair"]["points"]]
    assert [(part["register"], part["type"]) for part in parts] == [(4, "int16"), (5, "float32")]


def test_a_light_keeps_its_brightness_and_a_sensor_its_clamps():
    points = points_of(
        entity("Lamp", 1, "light", brightness_address=2), entity("Flow", 4, max_value=9, zero_suppress=1)
    )
    assert points[points["lamp"]["level"]]["register"] == 2
    assert (points["flow"]["clamp_max"], points["flow"]["zero_suppress"]) == (9, 1)


def row(name, address, more, platform="sensor", **options):
    extra = tuple(f"{platform}.{name.lower()}_{number}" for number in range(1, more + 1))
    return entity(name, address, platform, extra, **options)


def requests_of(*entities):
    (setup,) = convert(Source([hub(*entities)])).site.devices.values()
    return [(str(span), poll.interval) for span, _, poll in plan_device(setup).polls]


def test_a_read_of_several_values_stays_the_request_that_it_was():
    padded = entity("Padded", 300, data_type="custom", structure=">2xl2x")
    coils = row("Door", 0, 199, "binary_sensor")
    assert set(requests_of(row("Cell", 0, 99), entity("Inside", 5), entity("Next", 100), padded, coils)) == {
        (request, 15) for request in ("holding 0-99", "holding 100", "holding 300-303", "coil 0-199")
    }


def test_long_reads_that_overlap_in_part_do_not_become_more():
    assert len(requests_of(row("Low", 0, 59), row("High", 30, 59), entity("Across", 89, data_type="int32"))) <= 3


def test_a_climate_with_several_targets_is_asked_no_more_often():
    modes = {"address": 50, "values": {"state_heat": 1, "state_cool": 2}}
    room = entity("Room", 0, "climate", target_temp_register=[10, 20, 10, 10, 30, 10, 10], hvac_mode_register=modes)
    assert sum(60 / interval for _, interval in requests_of(room)) == pytest.approx(3 * 60 / 15)


@pytest.mark.parametrize("options", [{"data_type": "int32"}, {"platform": "binary_sensor", "input_type": "holding"}])
def test_virtual_count_becomes_channels_that_keep_their_names_ids_and_registers(options):
    cells = row("Cell", 10, 40, **options)
    domain, ids = cells.platform, list(cells.extra_entity_ids)
    ids[6] = f"{domain}.renamed"
    conversion = convert(Source([hub(dataclasses.replace(cells, extra_entity_ids=tuple(ids)))]))
    assert sum(text.count("\n") for text in conversion.files.values()) < 50
    setup, size = conversion.site.devices["plant"], 2 if domain == "sensor" else 1
    for number, entity_id in enumerate(ids, 1):
        config, point = setup.config.points[f"cell_{number}"], setup.profile.points[f"cell_{number}"]
        assert (config.name, config.entity_id, point.start) == (f"Cell {number}", entity_id, 10 + size * number)


def test_what_is_wrong_with_channels_is_noted_for_each_and_sinks_none():
    conversion = convert(Source([hub(row("Cell", 0, 3, device_class="monetary"))]))
    assert len(conversion.site.devices["plant"].profile.points) == 4
    assert {note.subject for note in conversion.notes} == {"Cell", "Cell 1", "Cell 2", "Cell 3"}


@pytest.mark.parametrize(
    ("unit", "kind"), [("kVar", "reactive_power"), ("kvar", "reactive_power"), ("C", "temperature")]
)
def test_a_unit_stays_as_written_and_the_class_that_it_costs_is_named(unit, kind):
    conversion = convert(Source([hub(entity("Gauge", 0, unit_of_measurement=unit, device_class=kind))]))
    spec = conversion.site.devices["plant"].profile.points["gauge"].spec
    assert (spec.unit, spec.device_class) == (unit, None)
    assert [note.subject for note in conversion.notes if "device_class" in note.text] == ["Gauge"]


@pytest.mark.parametrize(
    ("service", "value", "payload"),
    [
        ("register", [1, "{{ hour }}", 3, 4, 5, 6], "[1, {{ hour }}, 3, 4, 5, 6]"),
        ("register", "{{ [a, b] }}", "{{ [a, b] }}"),
        ("coil", [True, False], "[ON, OFF]"),
        ("coil", True, "ON"),
    ],
)
def test_a_call_keeps_its_value_whatever_its_form(service, value, payload):
    conversion = convert(Source([hub()], [WriteCall(f"modbus.write_{service}", "plant", 1, 20, value, HERE)]))
    assert [each.payload for each in conversion.replacements] == [payload]
    assert conversion.site.devices["plant"].profile.spec.write_only


def test_a_mistake_in_another_entity_costs_no_channel_its_id():
    meter = entity("Meter", 9, unit_of_measurement="kWh", device_class="energy", state_class="measurement")
    points = convert(Source([hub(row("Cell", 0, 2), meter)])).site.devices["plant"].config.points
    assert points["cell_2"].entity_id == "sensor.cell_2"


@pytest.mark.parametrize(("status", "is_inverted"), [({}, False), ({"status_register": 3}, True)])
def test_a_cover_on_a_coil_heeds_its_codes_only_beside_a_status_register(status, is_inverted):
    gate = entity("Gate", 9, "cover", input_type="coil", state_open=0, state_closed=1, **status)
    assert ("invert" in convert(Source([hub(gate)])).files["config.yaml"]) == is_inverted


def test_a_climate_without_modes_keeps_its_target_for_off():
    hall = entity("Hall", 1, "climate", target_temp_register=[4, 5, 5, 5, 5, 5, 6], hvac_onoff_coil=2)
    (device,) = convert(Source([hub(hall)])).site.devices.values()
    (climate,) = device.profile.spec.climates.values()
    assert [device.profile.points[climate.targets[mode]].start for mode in ("auto", "off")] == [4, 6]
