"""Reading Home Assistant's YAML as Home Assistant would."""

import json

import pytest

from gateway.errors import BadInput
from gateway.importing.load.reading import read_source

LINK = "type: tcp, host: meter, port: 502"
ONE = "{name: A, address: 1}"


def hub(lists):
    return f"modbus: [{{{LINK}, {lists}}}]\n"


@pytest.fixture
def read(tmp_path):
    def read(text, files=None, encoding="utf-8"):
        for name, content in {"configuration.yaml": text, **(files or {})}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(content, encoding)
        return read_source(tmp_path / "configuration.yaml")

    return read


def ids(source):
    return [entity.entity_id for hub in source.hubs for entity in hub.entities]


@pytest.mark.parametrize(
    ("text", "files"),
    [
        (f"{{{LINK}, sensors: {ONE}}}", {}),
        (f"- {{{LINK}, sensors: [{ONE}]}}", {}),
        (f"modbus cellar: {{{LINK}, sensors: [{ONE}]}}", {}),
        (hub("sensors: !include_dir_list s "), {"s/a.yaml": ONE, "s/.b.yaml": "[", "s/c.yml": "["}),
        (hub("sensors: !include_dir_merge_list s "), {"s/deep/a.yaml": f"- {ONE}"}),
        ("homeassistant:\n  packages: !include_dir_named p", {"p/a.yaml": hub(f"sensors: {ONE}")}),
        ("homeassistant:\n  packages: !include_dir_merge_named p", {"p/a.yaml": "x:\n  " + hub(f"sensors: {ONE}")}),
        ("homeassistant:\n  packages:\n    x: !include a.yaml", {"a.yaml": hub(f"sensors: {ONE}")}),
        (f"modbus: {{{LINK}}}\nsensor: [{{platform: modbus, registers: [{{name: A, register: 1}}]}}]", {}),
    ],
)
def test_every_layout_gives_the_same_sensor(read, text, files):
    source = read(text, files)
    assert ids(source) == ["sensor.a"]
    expected = {"address": 1, "slave": 1, "scan_interval": 15, "data_type": "int16", "precision": 0}
    assert expected.items() <= source.hubs[0].entities[0].options.items()


def test_scalars_and_merges_follow_yaml_1_1(read):
    text = "a: &a {slave: 2, scale: 3}\nb: &b {slave: 4}\n" + hub("sensors: {<<: *a, <<: *b, name: N, address: 010}")
    entity = read(text).hubs[0].entities[0]
    assert (entity.name, *map(entity.options.get, ("address", "slave", "scale"))) == ("N", 8, 4, 3)


def test_other_integrations_neither_stop_it_nor_show_their_secrets(read):
    text = "a: !secret key\nb: !secret gone\nc: !include gone.yaml\nd: !odd 1\nmodbus: !include m/m.yaml"
    files = {
        "secrets.yaml": "key: hunter2\nip: meter",
        "m/m.yaml": f"type: tcp\nport: 1\nhost: !secret ip\nfans: {ONE}",
    }
    source = read(text, files)
    assert source.hubs[0].options["host"] == "meter" and "hunter2" not in repr(source)
    assert [note.place.line for note in source.notes] == [3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nmodbus: !include configuration.yaml", "includes itself"),
        ("\nmodbus: &a [*a]", "contains itself"),
        ("\n" + hub("name: !secret gone "), "secret `gone`"),
        ("\nmodbus: {type: tcp, port: 1}", "`host` is missing"),
        ("\nmodbus: a: b", "not valid YAML"),
    ],
)
def test_a_fault_in_the_modbus_part_names_its_line(read, text, message):
    with pytest.raises(BadInput, match=f"configuration.yaml:2: .*{message}"):
        read(text)


def test_nested_anchors_are_not_expanded(read):
    levels = "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
    assert ids(read("a0: &a0 [1]\n" + levels + hub(f"sensors: {ONE}"))) == ["sensor.a"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_encodings(read, encoding):
    assert ids(read(hub("sensors: {name: Насос, address: 1}"), encoding=encoding)) == ["sensor.nasos"]


@pytest.mark.parametrize(("name", "encoding"), [("Насос", "cp1251"), ("Čerpadlo", "cp1250"), ("Kühler", "cp1252")])
def test_a_code_page_is_refused_and_not_guessed(read, name, encoding):
    with pytest.raises(BadInput, match=r"configuration.yaml:2: The encoding is not UTF-8 .* Save the file as UTF-8"):
        read("\n" + hub(f"sensors: {{name: {name}, address: 1}}"), encoding=encoding)


def test_dashboards_are_searched_for_calls(read):
    def button(name, address, **keys):
        return {
            "name": name,
            "tap_action": keys or {"perform_action": "modbus.write_coil", "data": {"address": address}},
        }

    old = button("Old", 2, action="call-service", service="modbus.write_register", service_data={"address": 2})
    stored = {"data": {"config": {"views": [{"title": "Cellar", "cards": [button("Boost", 3)]}]}}}
    files = {
        "ui-lovelace.yaml": json.dumps({"views": [{"cards": [button("Pump", 1)]}]}),
        "boards/more.yaml": "views: !include views.yaml",
        "boards/views.yaml": json.dumps([{"cards": [old]}]),
        ".storage/lovelace.cellar": json.dumps(stored, indent=2),
        ".storage/lovelace_resources": "[",
    }
    lovelace = "lovelace: {mode: yaml, dashboards: {a-b: {mode: yaml, filename: boards/more.yaml}}}"
    source = read(hub(f"sensors: {ONE}") + lovelace, files)
    assert {call.address: call.card for call in source.calls} == {1: ("Pump",), 2: ("Old",), 3: ("Cellar", "Boost")}
    assert not source.notes


def test_old_spellings(read):
    sensors = "sensors: {name: A, register: 1, register_type: input, data_type: uint, count: 2, reverse_order: yes}"
    sensor, switch = read(hub(sensors + ", switches: {name: B, coil: 7}")).hubs[0].entities
    assert [sensor.options[key] for key in ("data_type", "swap", "input_type")] == ["uint32", "word", "input"]
    assert switch.options["write_type"] == "coil"
    assert switch.options["verify"] == {
        "address": 7,
        "input_type": "coil",
        "state_on": [1],
        "state_off": [0],
        "delay": 0,
    }


def test_what_is_left_out_is_noted(read):
    source = read(hub(f"sensors: [{ONE},\n{ONE},\n{{name: B}},\n{{name: a, address: 2, colour: red}}]"))
    assert ids(source) == ["sensor.a", "sensor.a_2"]
    assert [note.place.line for note in source.notes] == [2, 3, 4, 4]


def test_renamed_ids_come_from_the_registry(read):
    entities = [{"entity_id": "sensor.pump", "platform": "modbus", "unique_id": "u_1"}]
    files = {".storage/core.entity_registry": json.dumps({"data": {"entities": entities}})}
    entity = read(hub("sensors: {name: A, address: 1, unique_id: u, slave_count: 2}"), files).hubs[0].entities[0]
    assert (entity.entity_id, entity.extra_entity_ids) == ("sensor.a", ("sensor.pump", "sensor.a_2"))


def test_writes_are_found(read):
    script = "script:\n x:\n  sequence:\n  - action: modbus.write_coil\n    data: {unit: 3, address: 4, state: on}"
    (call,) = read(hub(f"sensors: {ONE}") + script).calls
    assert (call.service, call.slave, call.address, call.value, call.place.line) == ("modbus.write_coil", 3, 4, True, 5)
