"""The keys that Home Assistant's modbus integration takes, with their types and defaults."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gateway.importing.load.documents import ItemMap
from gateway.importing.load.source import Note, Place


class InvalidEntry(Exception):
    """An entry or value that Home Assistant would not accept.

    The reason never quotes a value, which might be a secret.
    """

    def __init__(self, reason: str, place: Place | None = None) -> None:
        super().__init__(reason)
        self.place = place


REQUIRED, ABSENT = object(), object()


@dataclass(frozen=True)
class Key:
    """One known key: the function that converts its value, or the keys below it, and its default."""

    kind: "Callable[[Any], Any] | dict[str, Key]"
    default: Any = ABSENT


def typed(table: ItemMap, keys: dict[str, Key], notes: list[Note]) -> dict[str, Any]:
    """A mapping's values, converted and with their defaults. An unknown key becomes a note. Raises InvalidEntry."""
    notes += table.notes_on_repeats()
    options = {name: key.default for name, key in keys.items() if key.default is not ABSENT}
    for name, item in table.items():
        if name not in keys:
            notes.append(Note(item.place, f"The key `{name}` is not known here and was not carried over."))
            continue
        kind, value = keys[name].kind, item.value
        try:
            if not isinstance(kind, dict):
                options[name] = kind(value)
            elif value is None or isinstance(value, ItemMap):
                options[name] = None if value is None else typed(value, kind, notes)
            else:
                raise InvalidEntry("must be a mapping")
        except InvalidEntry as error:
            if error.place:
                raise
            raise InvalidEntry(f"`{name}` {error}", item.place) from None
    for name, value in options.items():
        if value is REQUIRED:
            raise InvalidEntry(f"`{name}` is missing", next((item.place for item in table.values()), None))
    return options


def text(value: Any) -> str:
    if value is None or isinstance(value, list | ItemMap):
        raise InvalidEntry("must be text")
    return str(value)


def lower(value: Any) -> str:
    return text(value).lower()


def whole(low: int = 0, high: int = 2**32) -> Callable[[Any], int]:
    def convert(value: Any) -> int:
        try:
            if low <= int(value) <= high:
                return int(value)
        except (TypeError, ValueError, OverflowError):
            pass
        raise InvalidEntry(f"must be a whole number from {low} to {high}")

    return convert


def number(value: Any) -> float:
    try:
        if math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InvalidEntry("must be a number")


def not_negative(value: Any) -> float:
    if number(value) < 0:
        raise InvalidEntry("must not be negative")
    return number(value)


def boolean(value: Any) -> bool:
    if isinstance(value, int | float):
        return bool(value)
    word = lower(value).strip()
    if word in ("1", "true", "yes", "on", "enable"):
        return True
    if word in ("0", "false", "no", "off", "disable"):
        return False
    raise InvalidEntry("must be true or false")


def one_of(*choices: Any) -> Callable[[Any], Any]:
    def convert(value: Any) -> Any:
        for choice in choices:
            if value in (choice, str(choice)):
                return choice
        raise InvalidEntry("must be one of " + ", ".join(map(str, choices)))

    return convert


word = whole(0, 0xFFFF)


def _words(value: Any) -> list[int]:
    if isinstance(value, list):
        return [word(item.value) for item in value]
    return [] if value is None else [word(value)]


def _word_or_words(value: Any) -> int | list[int]:
    return _words(value) if isinstance(value, list) else word(value)


def _one_address(value: Any) -> int:
    if len(addresses := _words(value)) != 1:
        raise InvalidEntry("must be one address")
    return addresses[0]


def _targets(value: Any) -> int | list[int]:
    if len(addresses := _words(value)) not in (1, 7):
        raise InvalidEntry("must be one address, or one for each of the seven modes")
    return addresses[0] if len(set(addresses)) == 1 else addresses


def _nan(value: Any) -> int:
    for convert in (int, lambda digits: int(digits, 16)):
        try:
            return int(convert(value))
        except (TypeError, ValueError, OverflowError):
            continue
    raise InvalidEntry("must be a decimal or hexadecimal whole number")


def _mode_register(prefix: str, modes: str, kind: Callable[[Any], Any], **more: Key) -> Key:
    values = {prefix + mode: Key(kind) for mode in modes.split()}
    return Key({"address": Key(_one_address, REQUIRED), "values": Key(values, REQUIRED), **more})


REGISTERS_OF = {
    **dict.fromkeys(("int16", "uint16", "float16"), 1),
    **dict.fromkeys(("int32", "uint32", "float32"), 2),
    **dict.fromkeys(("int64", "uint64", "float64"), 4),
}
_REGISTER_TYPE = Key(one_of("holding", "input"), "holding")
_ENTITY = {
    "name": Key(text, REQUIRED),
    "unique_id": Key(text),
    "address": Key(word, REQUIRED),
    "slave": Key(whole(0, 255), 1),
    "scan_interval": Key(whole(), 15),
}
_NUMERIC = _ENTITY | {
    "input_type": _REGISTER_TYPE,
    "data_type": Key(one_of(*REGISTERS_OF, "string", "custom", "int", "uint", "float"), "int16"),
    "count": Key(whole(1, 125)),
    "structure": Key(text),
    "swap": Key(one_of("byte", "word", "word_byte", "none"), None),
    "scale": Key(number, 1.0),
    "offset": Key(number, 0.0),
    "precision": Key(whole(0, 100)),
}
_SWITCHED = _ENTITY | {
    "write_type": Key(one_of("holding", "coil", "holdings", "coils"), "holding"),
    "command_on": Key(word, 1),
    "command_off": Key(word, 0),
    "verify": Key(
        {
            "address": Key(word),
            "input_type": Key(one_of("holding", "input", "coil", "discrete_input", "holdings", "coils")),
            "state_on": Key(_words),
            "state_off": Key(_words),
            "delay": Key(whole()),
        },
        None,
    ),
}
_CLASS = {"device_class": Key(lower)}

# In the order in which Home Assistant sets the platforms up.
ENTITY_KEYS: dict[str, dict[str, Key]] = {
    "binary_sensor": {
        **_ENTITY,
        **_CLASS,
        "input_type": Key(one_of("coil", "discrete_input", "holding", "input"), "coil"),
        "virtual_count": Key(whole(0, 1999), 0),
    },
    "climate": {
        **_NUMERIC,
        "target_temp_register": Key(_targets, REQUIRED),
        "target_temp_write_registers": Key(boolean, False),
        "min_temp": Key(number, 5.0),
        "max_temp": Key(number, 35.0),
        "temp_step": Key(number, 0.5),
        "temperature_unit": Key(text, "C"),
        **{f"{side}_temp_{part}": Key(number) for side in ("current", "target") for part in ("scale", "offset")},
        "hvac_onoff_coil": Key(word),
        "hvac_onoff_register": Key(word),
        "hvac_on_value": Key(word, 1),
        "hvac_off_value": Key(word, 0),
        "write_registers": Key(boolean, False),
        "hvac_mode_register": _mode_register(
            "state_", "off heat cool heat_cool auto dry fan_only", _word_or_words, write_registers=Key(boolean, False)
        ),
        "hvac_action_register": _mode_register(
            "action_",
            "cooling defrosting drying fan heating idle off preheating",
            _word_or_words,
            input_type=_REGISTER_TYPE,
        ),
        "fan_mode_register": _mode_register("state_fan_", "on off auto low medium high top middle focus diffuse", word),
        "swing_mode_register": _mode_register("swing_mode_state_", "on off horizontal vertical both", word),
    },
    "cover": {
        **_ENTITY,
        **_CLASS,
        "input_type": Key(one_of("holding", "coil"), "holding"),
        "state_closed": Key(word, 0),
        "state_open": Key(word, 1),
        "state_opening": Key(word, 2),
        "state_closing": Key(word, 3),
        "status_register": Key(word),
        "status_register_type": _REGISTER_TYPE,
    },
    "light": {
        **_SWITCHED,
        **dict.fromkeys(("brightness_address", "color_temp_address", "min_temp", "max_temp"), Key(word)),
    },
    "fan": _SWITCHED,
    "sensor": {
        **_NUMERIC,
        **_CLASS,
        "state_class": Key(lower),
        "unit_of_measurement": Key(text),
        "virtual_count": Key(whole(0, 124), 0),
        "min_value": Key(number),
        "max_value": Key(number),
        "nan_value": Key(_nan),
        "zero_suppress": Key(not_negative),
    },
    "switch": _SWITCHED | _CLASS,
}
_HUB = {
    "name": Key(text, "modbus_hub"),
    "type": Key(one_of("serial", "tcp", "rtuovertcp", "udp"), REQUIRED),
    "timeout": Key(not_negative, 3.0),
    "delay": Key(whole(), 0),
}
NETWORK_HUB_KEYS = _HUB | {
    "host": Key(text, REQUIRED),
    "port": Key(whole(1, 0xFFFF), REQUIRED),
    "message_wait_milliseconds": Key(whole(), 0),
}
SERIAL_HUB_KEYS = _HUB | {
    "port": Key(text, REQUIRED),
    "baudrate": Key(whole(1), REQUIRED),
    "bytesize": Key(one_of(5, 6, 7, 8), REQUIRED),
    "method": Key(one_of("rtu", "ascii"), REQUIRED),
    "parity": Key(one_of("E", "O", "N"), REQUIRED),
    "stopbits": Key(one_of(1, 2), REQUIRED),
    "message_wait_milliseconds": Key(whole(), 30),
}
