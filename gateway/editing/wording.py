"""The page's words for the keys of the configuration, and for the things that they name."""

import re
from collections.abc import Iterable

from gateway.config.site import DeviceSetup
from gateway.documents.problems import KeyPath
from gateway.profiles.fields import POSITION_SUFFIX, RATE_SUFFIX, TILT_SUFFIX, TOTAL_SUFFIX
from gateway.profiles.labels import given_title, in_words, value_label
from gateway.profiles.values import parse_value

_SECTIONS = {"mqtt": "Broker", "home_assistant": "Home Assistant", "buses": "Buses", "http": "The page"}
_KEYS = {
    "as": "kind",
    "assume": "reading of the manual",
    "base_topic": "base topic",
    "baud": "baud rate",
    "bridge_unlisted": "reading across unlisted registers",
    "broker_lost": "time without the broker",
    "ca_file": "CA certificate",
    "cert_file": "client certificate",
    "check_transaction": "check of the replies' numbers",
    "close": "closing",
    "confirm_fall": "wait before a lower reading counts",
    "connect_delay": "wait after connecting",
    "deadband": "least change to publish",
    "device_class": "kind",
    "double_press": "time for a double press",
    "echo": "adapter's echo",
    "entity_id": "id in Home Assistant",
    "failsafe": "fail-safe",
    "gap": "silence between frames",
    "heartbeat": "time without a heartbeat",
    "interval": "time between readings",
    "keepalive": "keep-alive time",
    "long_press": "time for a long press",
    "max_on": "longest time on",
    "max_rate": "most pulses a second",
    "off_at_stop": "switching off when the gateway stops",
    "open": "opening",
    "precision": "number of decimals",
    "prefix": "discovery prefix",
    "rs485": "direction control",
    "rts_high_when_sending": "RTS high while sending",
    "save_interval": "time between saves of the totals",
    "state_class": "kind of statistics",
    "telemetry_interval": "time between telemetry messages",
    "tilt": "time for the slats to turn",
    "tls": "TLS",
    "travel": "travel time",
    "unit_id": "number on the Modbus server",
    "verify_hostname": "check of the broker's name",
}
_GROUPS = ("points", "settings", "covers")  # what stands under these says enough by itself
# A key has a digit or an underscore, and may stand in quotes. One without, such as `power`, reads as a word anyway.
_KEY = re.compile(r"(?<![\w/.'-])('?)([a-z]+[\d_][a-z\d_]*)\1(?![\w/-])")


def spaced(name: str) -> str:
    return name.replace("_", " ")


def key_words(keys: KeyPath) -> str:
    return ", ".join(_KEYS.get(key, spaced(key)) for key in keys if isinstance(key, str) and key)


def place(path: KeyPath, setup: DeviceSetup | None = None) -> str:
    """A place in the file, as in "Device pumps, Output 1, longest time on". `setup` is that of the path's device."""
    match path:
        case ("buses", _, "devices", device, "points", str(point), *rest) if setup:
            parts = [f"Device {device}", point_title(setup, point), key_words(tuple(rest))]
        case ("buses", _, "devices", device, "settings", str(setting)) if setup:
            parts = [f"Device {device}", setting_title(setup, setting)]
        case ("buses", _, "devices", device, *rest):
            parts = [f"Device {device}", key_words(tuple(rest[1:] if rest[1:] and rest[0] in _GROUPS else rest))]
        case ("buses", bus, *rest):
            parts = [f"Bus {bus}", key_words(tuple(rest))]
        case (str(section), *rest) if section in _SECTIONS:
            parts = [_SECTIONS[section], key_words(tuple(rest))]
        case _:
            parts = [key_words(path).capitalize()]
    return ", ".join(filter(None, parts))


def point_title(setup: DeviceSetup, name: str) -> str:
    """What the model calls a point, whatever the user has named it."""
    if point := setup.profile.points.get(name):
        return point.sibling(point.spec.title) if point.spec.title else in_words(name)
    for suffix in (TOTAL_SUFFIX, RATE_SUFFIX, POSITION_SUFFIX, TILT_SUFFIX):
        if name.endswith(suffix):
            return point_title(setup, name.removesuffix(suffix)) + spaced(suffix)
    return in_words(name)


def setting_title(setup: DeviceSetup, name: str) -> str:
    """A module's setting with its channel, as in “Delay” of Output 1."""
    stem, _, rest = name.partition("_")
    setting = setup.profile.settings.get(name)
    title = given_title(setup.profile, setting) if setting else None
    if rest and stem in setup.profile.points:
        return f"“{title or in_words(rest)}” of {point_title(setup, stem)}"
    return f"“{title or in_words(name)}”"


def setting_value(setup: DeviceSetup, name: str, written: object) -> str | None:
    """A setting's value in the file as the page calls it, or None if there is none to show."""
    if not isinstance(written, str) or not (setting := setup.profile.under(setup.assumed).settings.get(name)):
        return None
    try:
        return value_label(setting.spec, parse_value(setting.spec, written))
    except ValueError:  # such as a variable
        return None


def without_keys(message: str, setup: DeviceSetup | None = None) -> str:
    """A message of the loader's, with the page's words for the keys in it. `setup` is that of the device concerned."""

    def words(match: re.Match[str]) -> str:
        key = match[2]
        if setup and (key in setup.profile.points or key in setup.profile.totals):
            return point_title(setup, key)
        if setup and key in setup.profile.settings:
            return setting_title(setup, key)
        return f"“{key_words((key,))}”" if key in _KEYS else match[0]

    return _KEY.sub(words, message).replace("`", "")


def listed(things: Iterable[str]) -> str:
    *others, last = things
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 's'}"
