"""Configurations and profiles that are sound but for a few hostile values, so that many of them are accepted."""

import copy
import json

from hypothesis import strategies as st

from gateway.config.schema import (
    BusConfig,
    Config,
    CoverConfig,
    DeviceConfig,
    HttpConfig,
    MqttConfig,
    PointConfig,
    TlsConfig,
)
from gateway.profiles.field_spec import TYPES
from gateway.profiles.schema import STATE_CLASSES, CounterSpec, PointSpec, ProfileSpec, SettingSpec

SITE = {
    "mqtt": {"host": "broker", "username": "user", "base_topic": "rio"},
    "home_assistant": {"prefix": "homeassistant"},
    "http": {"host": "localhost"},
    "state_dir": "state",
    "profiles": ["own.yaml"],
    "buses": {
        "main": {
            "port": "tty",
            "devices": {
                "pump": {
                    "model": "own",
                    "address": 1,
                    "points": {
                        **{name: {} for name in ("level1", "duty", "count_total", "count_rate", "relay1", "relay3")},
                        "key": {"button": True},
                    },
                    "interlocks": [{"outputs": ["relay3", "relay4"]}],
                    "covers": {"blind": {"open": "relay1", "close": "relay2", "travel": 2}},
                    "settings": {"timeout": 5},
                }
            },
        }
    },
}
PROFILE = {
    "model": "own",
    "protocols": ["rtu", "ascii", "dcon"],
    "dcon": {"channels": 2, "invalid_status": "bad"},
    "safe_mode": {"timeout_setting": "timeout", "enabled_when": {"mode": ["on"]}},
    "points": {
        "level{n}": {"register": 0, "type": "float32", "channels": 2, "status": "state{n}", "dcon": "value"},
        "state{n}": {"register": 4, "channels": 2, "dcon": "status"},
        "count": {"register": 6, "type": "uint32", "counter": {"highest": 9999}},
        "duty": {"register": 8, "writable": True},
        "relay{n}": {"register": 10, "type": "bool", "channels": 4, "writable": True},
        "key": {"register": 14, "type": "bool"},
        "status": {"register": 9, "enum": {"0": "online", "1": "offline"}, "writable": True},
    },
    "settings": {"timeout": {"register": 20}, "mode": {"register": 21, "enum": {"0": "on", "1": "off"}}},
}
VARIABLES = {b"LEGACY": "Насос".encode("cp1251"), b"LARGE": b"x" * 70_000, b"LINES": b"a\nb"}

_NUMBERS = [
    0,
    1,
    2,
    3,
    15,
    125,
    256,
    65535,
    65536,
    -1,
    -2,
    0.1,
    "1e-6",
    "1e-30",
    "1e30",
    "-1e30",
    "1e39",
    "1e308",
    "1e-320",
]
_TEXTS = [
    *(
        "",
        " ",
        "a\0",
        "a\x1b",
        "a\nb",
        "\ud83d",
        "💧",
        "я" * 200,
        "a" * 64,
        "a..b",
        "xn--",
        "א1a",
        "\u00ad",
        "a b",
        "a#",
        "{n}",
    ),
    *("${LEGACY}", "${LARGE}", "${LINES}", "${UNSET}", "folder", "pipe", "rio", "rio/pump", "homeassistant"),
    *("tcp://a", "tcp://a..b", "tcp://[", "socket://a:0", "socket://\u2100:1", "tcp://a\0"),
]
_NAMES = ["level{n}", "level1", "state{n}", "count", "duty", "status", "timeout", "mode"]
_OUTPUTS = ["relay1", "relay2", "relay3", "key", "duty", "count_rate"]
_ANYTHING = [*_NUMBERS, *_TEXTS, *_NAMES, True, None, [], {}, [1], {"a": 1}]
_FITTING = {
    ("type",): list(TYPES),
    ("sign",): ["magnitude"],
    ("state_class",): list(STATE_CLASSES),
    ("write",): [{"register": 65535}, {"table": "coil"}, {"table": "holding", "function": 16}, {"function": 5}],
    ("blocks",): [[{"register": at, "count": count}] for at in (0, 1, 65535) for count in (1, 4, 16)],
    ("table",): ["input", "coil", "discrete"],
    ("protocol",): ["ascii", "dcon"],
    ("button",): [True, False],
    ("as",): ["switch", "light", "fan", "valve", "lock", "siren"],
    ("device_class",): ["power", "water", "blind", "doorbell", "outlet"],
    ("open", "close"): _OUTPUTS,
    ("interlocks",): [[{"outputs": ["relay1", name], "pause": pause}] for name in _OUTPUTS for pause in (0, 60)],
    ("covers",): [{name: {"open": "relay3", "close": "relay4", "travel": 1}} for name in (*_TEXTS, *_NAMES, "штора")],
    ("dcon",): ["value", "status", None],
    ("byte_order",): ["DCBA", "CDAB"],
    ("writable", "setting", "guarded", "enabled", "invert", "background", "echo", "rs485", "tls"): [True, False],
    ("status", "running", "reset", "overflow", "step_setting", "origin_setting"): _NAMES,
    ("decimals_setting", "byte_order_setting", "exponent"): _NAMES,
    ("readable",): [True, False],
    ("invalid", "on_values", "off_values"): [[number] for number in _NUMBERS],
    ("enum",): [{str(number): "name"} for number in _NUMBERS],
    ("entries",): [{"a": 65535, "b": 0}],
    ("counter",): [{}, {"cleared_by_read_when": {}}],
    ("order_check",): [
        {"point": name, "integer_register": at, "invalid_integer": 0} for name in _NAMES for at in (4, 65535)
    ],
    ("identity",): [{"text": ""}, {"text": "я\0"}, {"register": 65535, "equals": 0}],
    ("name", "unit", "title", "vendor", "host", "port", "username", "password", "password_file", "state_dir"): _TEXTS,
    ("base_topic", "prefix", "ca_file", "cert_file"): _TEXTS,
}  # fmt: skip
_PUMP = ("site", "buses", "main", "devices", "pump")
_PUMP_POINTS = SITE["buses"]["main"]["devices"]["pump"]["points"]
_SECTIONS = {
    ("site",): Config.known_keys(),
    ("site", "mqtt"): MqttConfig.known_keys(),
    ("site", "mqtt", "tls"): TlsConfig.known_keys(),
    ("site", "http"): HttpConfig.known_keys(),
    ("site", "home_assistant"): ["prefix", "discovery"],
    ("site", "buses", "main"): BusConfig.known_keys(),
    _PUMP: DeviceConfig.known_keys(),
    **{(*_PUMP, "points", name): PointConfig.known_keys() for name in _PUMP_POINTS},
    (*_PUMP, "covers", "blind"): CoverConfig.known_keys(),
    ("profile",): ProfileSpec.known_keys(),
    ("profile", "points", "count", "counter"): CounterSpec.known_keys(),
    **{("profile", "points", name): PointSpec.known_keys() for name in PROFILE["points"]},
    **{("profile", "settings", name): SettingSpec.known_keys() for name in PROFILE["settings"]},
}
PLACES = [(*section, key) for section, keys in _SECTIONS.items() for key in keys]


def fitting_values(place):
    """Those of the kind that the key expects, which get furthest."""
    return next((values for keys, values in _FITTING.items() if place[-1] in keys), _NUMBERS)


@st.composite
def changes(draw):
    place = draw(st.sampled_from(PLACES))
    return place, draw(st.sampled_from(fitting_values(place) if draw(st.integers(0, 5)) < 5 else _ANYTHING))


def write_files(folder, chosen_changes):
    """As JSON, which is YAML too, and can escape any character."""
    files = copy.deepcopy({"site": SITE, "profile": PROFILE})
    for place, value in chosen_changes:
        section = files
        for key in place[:-1]:
            if not isinstance(section.get(key), dict):
                section[key] = {}
            section = section[key]
        section[place[-1]] = copy.deepcopy(value)
    (folder / "own.yaml").write_text(json.dumps(files["profile"]))
    (folder / "site.yaml").write_text(json.dumps(files["site"]))
    return folder / "site.yaml"
