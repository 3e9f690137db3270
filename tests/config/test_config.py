"""Loading a configuration, and the messages for its mistakes."""

import pytest

from gateway.config.loader import load_site
from gateway.documents.problems import DocumentError

GOOD = """\
mqtt: {username: gateway, password: 0123}
buses:
  main:
    port: /dev/ttyUSB0
    baud: 9600
    parity: none
    devices:
      tanks:
        model: mv110-8ac
        address: 16
        interval: 500ms
        points:
          ai1: {name: Тиск, unit: бар, deadband: 0.5}
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        file = tmp_path / "site.yaml"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_site(file)

    return load


@pytest.fixture
def complaint(load):
    def complaint(content):
        with pytest.raises(DocumentError) as caught:
            load(content)
        return str(caught.value)

    return complaint


def meaning(site):
    device = site.devices["tanks"]
    return site.config.mqtt, site.buses, device.profile.model, device.config.model_dump(exclude={"model"})


def test_values_and_defaults(load):
    site = load(GOOD)
    device = site.devices["tanks"]
    assert site.config.mqtt.password.get_secret_value() == "0123"
    assert (str(site.buses["main"].line), device.timeout, device.config.interval) == ("9600 8N1", 0.1, 0.5)
    assert (device.config.points["ai1"].name, site.config.http.host) == ("Тиск", "127.0.0.1")


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(GOOD.encode("utf-8-sig"), id="BOM"),
        pytest.param(GOOD.encode("utf-16"), id="UTF-16"),
        pytest.param(GOOD.encode("utf-16-be"), id="UTF-16 without a mark"),
        pytest.param(GOOD.replace("\n", "\r\n"), id="CRLF"),
        pytest.param(GOOD.replace("9600", '"9600"'), id="quoted number"),
        pytest.param(GOOD.replace("9600", "9 600"), id="digit groups"),
        pytest.param(GOOD.replace("address: 16", "address: 0x10"), id="hex"),
        pytest.param(GOOD.replace("address: 16", "address: 016"), id="leading zero"),
        pytest.param(GOOD.replace("mv110-8ac", "МВ110-8АС"), id="Cyrillic model"),
        pytest.param(GOOD.replace("none", "N"), id="parity letter"),
        pytest.param(GOOD.replace("500ms", "0,5 s"), id="decimal comma"),
        pytest.param(GOOD.replace("0.5}", "0,5}"), id="decimal comma in braces"),
        pytest.param(GOOD.replace("500ms", "500 мс"), id="Cyrillic time unit"),
        pytest.param(GOOD.replace("500ms", "0.5"), id="bare seconds"),
        pytest.param(GOOD + "        settings:\nhttp:\n---\n", id="empty sections"),
        pytest.param(GOOD.replace("baud: 9600", "<<: {baud: 9600}"), id="merge"),
    ],
)
def test_the_same_file_as_people_save_and_type_it(load, content):
    assert meaning(load(content)) == meaning(load(GOOD))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (GOOD.encode("cp1251"), ":13: the encoding is not UTF-8 (Windows-1251"),
        (GOOD.replace("    baud", "\tbaud"), ":5: the line is indented with a tab"),
        (GOOD.replace("    baud", "\u00a0\u00a0  baud"), ":5: the line is indented with a no-break space"),
        (GOOD.replace("baud: ", "baud:\u00a0"), ":5: a no-break space follows the colon"),
        (GOOD.replace("baud", "buad"), ":5: buses.main.buad: unknown key; did you mean 'baud'?"),
        (GOOD.replace("name:", "nmae:", 2), "points.ai1.nmae: unknown key; did you mean 'name'?"),
        (GOOD.replace("8ac", "8a"), ":9: buses.main.devices.tanks.model: unknown model 'mv110-8a'; did you mean"),
        (GOOD.replace("ai1", "al1"), ":13: buses.main.devices.tanks.points.al1: mv110-8ac has no such point; did you"),
        (GOOD.replace("parity: none", "baud: 19200"), ":6: buses.main.baud: duplicate key; it first stands on line 5"),
        (
            GOOD + "      two: {model: rio-rpm3, address: 0x10}",
            ":14: buses.main.devices.two.address: duplicate address",
        ),
        (GOOD + "  b: {port: /dev/b, devices: {tanks: {model: rio-rpm3, address: 1}}}", "duplicate device name"),
        (GOOD + "  b: {port: /dev/ttyUSB0}", "duplicate port"),
        (GOOD.replace("tanks", "big tank/1"), "unfit for a topic: use letters, digits, _ and -, such as 'big_tank_1'"),
        (GOOD.replace("tanks", "status"), "the gateway's own"),
        (GOOD.replace("address: 16", "address: 250"), "takes addresses 1 to 247"),
        (GOOD.replace("        address: 16\n", ""), ":8: buses.main.devices.tanks.address: this key is required"),
        (GOOD.replace("500ms", "1,500"), "ambiguous: write 1500 or 1.500"),
        (GOOD.replace("500ms", "5m"), "unknown unit"),
        (GOOD.replace("parity: none", "timeout: 100"), "a bare number is seconds"),
        (GOOD.replace("deadband: 0.5", "invert: true"), "invert is for on/off points"),
        (GOOD.replace("deadband: 0.5", "device_class: energy"), "one of these units with 'energy': kWh"),
        (GOOD.replace("/dev/ttyUSB0", "socket://host"), "a host and a port are needed"),
        (
            GOOD + "        settings: {ai1_decimals: 9}",
            ":14: buses.main.devices.tanks.settings.ai1_decimals: 9 is out of",
        ),
        (GOOD + "        settings: {address: 9}", "set-line"),
        (
            GOOD.replace("0123", '"${NO_SUCH_SECRET}"'),
            ":1: mqtt.password: the environment variable NO_SUCH_SECRET is not",
        ),
        (GOOD.replace("password: 0123", "password_file: nowhere"), "cannot read the file"),
        (GOOD.replace("password: 0123", "tls: {ca_file: nowhere}"), "mqtt.tls: cannot use these files"),
        ("", "the file is empty"),
        ("buses: [", "not valid YAML"),
        ("buses: \x01", "control character"),
        ("#" * 1_000_001, "the limit is 1 MB"),
        ("a: " + "[" * 5000, "deeper than 20 levels"),
        ("a: &a [*a]", "unknown anchor"),
        ("k0: &k0 [x, x]\n" + "".join(f"k{i + 1}: &k{i + 1} [*k{i}, *k{i}]\n" for i in range(60)), "with its aliases"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_mistake_is_named_with_its_place(complaint, content, expected):
    assert expected in complaint(content)


@pytest.mark.parametrize("point", ["counter1", "counter1_total"])
def test_a_counter_or_its_total_takes_a_max_rate(load, complaint, point):
    meter = GOOD + "      meter: {model: rio-5n-di16, address: 1, points: {POINT: {max_rate: RATE}}}"
    site = load(meter.replace("POINT", point).replace("RATE", "2.5"))
    assert site.devices["meter"].config.points[point].max_rate == 2.5
    assert "greater than 0" in complaint(meter.replace("POINT", point).replace("RATE", "0"))
    assert "only for a counter or its total" in complaint(meter.replace("POINT", "di1").replace("RATE", "5"))


def test_all_mistakes_come_at_once(complaint):
    message = complaint(GOOD.replace("baud", "buad").replace("ai1", "ai9").replace("500ms", "soon"))
    assert [line.split(":")[1] for line in message.splitlines()] == ["5", "11", "13"]


@pytest.mark.parametrize(
    "slip",
    [
        "pasword: hunter2",
        "password:hunter2",
        "password: *hunter2",
        "password: !hunter2",
        "password: &hunter2 ",
        "password: x,hunter2",
        "password: [hunter2]",
        'password: "hunter2',
        "password: hunter2, password: hunter2",
        "password: hunter2, password_file: x",
        "host: 'mqtt://user:hunter2@host'",
    ],
)
def test_no_message_shows_a_password(complaint, slip):
    assert "hunter2" not in complaint(GOOD.replace("password: 0123", slip))


def test_secrets_come_from_the_environment_or_a_file(load, monkeypatch, tmp_path):
    monkeypatch.setenv("SECRET", "a: #b")
    (tmp_path / "secret").write_text("from file\r\n")
    for key, password in {
        'password: "${SECRET}"': "a: #b",
        'password: "${UNSET:-x}$${SECRET}"': "x${SECRET}",
        "password_file: secret": "from file",
    }.items():
        assert load(GOOD.replace("password: 0123", key)).config.mqtt.password.get_secret_value() == password


def test_the_state_folder(load, monkeypatch, tmp_path):
    assert load(GOOD).state_dir == tmp_path / "xdg" / "rio-gateway"
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/x")
    assert str(load(GOOD).state_dir) == "/var/lib/x"
    assert load(GOOD + "state_dir: here").state_dir == tmp_path / "here"


def test_one_entry_covers_all_channels_and_a_channels_own_adds_to_it(load, complaint):
    points = load(GOOD + '          "ai{n}": {name: "Tank {n}", precision: 1}\n').devices["tanks"].config.points
    assert [(points[name].name, points[name].precision) for name in ("ai1", "ai8")] == [("Тиск", 1), ("Tank 8", 1)]
    assert "no such point" in complaint(GOOD + '          "do{n}": {name: "Pump {n}"}\n')
