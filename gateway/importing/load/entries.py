"""Reads one entity's entry, in any spelling that Home Assistant has had."""

import struct
from typing import Any

from gateway.importing.load.documents import Item, ItemMap
from gateway.importing.load.schema import ENTITY_KEYS, REGISTERS_OF, InvalidEntry, boolean, typed
from gateway.importing.load.source import Note, SourceEntity

_SWITCHED = ("switch", "light", "fan")
_SPELLINGS = {
    "device_address": "slave",
    "slave_count": "virtual_count",
    "register": "address",
    "coil": "address",
    "current_temp_register": "address",
    "register_type": "input_type",
    "current_temp_register_type": "input_type",
    "data_count": "count",
}
_OLD_VERIFY = {
    "verify_register": "address",
    "register_type": "input_type",
    "input_type": "input_type",
    "state_on": "state_on",
    "state_off": "state_off",
}


def read_entity(platform: str, item: Item, notes: list[Note]) -> SourceEntity | None:
    """The entity, still without its id. One that cannot be used becomes a note."""
    written = item.value
    try:
        if not isinstance(written, ItemMap):
            raise InvalidEntry("it is not a mapping")
        table = _respelled(platform, written)
        options = typed(table, ENTITY_KEYS[platform], notes)
        if platform in ("sensor", "climate"):
            _settle_type(options, table, notes)
        if platform == "climate":
            _settle_modes(options, table, notes)
        if platform in _SWITCHED and "verify" in table:
            _settle_verify(options)
    except InvalidEntry as error:
        named = isinstance(written, ItemMap) and "name" in written and isinstance(written["name"].raw, str)
        what = f'The {platform} "{written["name"].raw}"' if named else f"This {platform}"
        notes.append(Note(error.place or item.place, f"{what} was left out: {error}."))
        return None
    name, unique_id = options.pop("name"), options.pop("unique_id", None)
    given = frozenset(table.keys() & ENTITY_KEYS[platform].keys())
    return SourceEntity(platform, name, "", unique_id, options, item.place, given)


def _respelled(platform: str, written: ItemMap) -> ItemMap:
    """The entry with the keys of earlier Home Assistant releases replaced by today's."""
    table, rest = ItemMap(), dict(written)
    if "coil" in rest and platform in (*_SWITCHED, "cover"):
        table["input_type" if platform == "cover" else "write_type"] = Item("coil", rest["coil"].place)
    if platform in _SWITCHED and "verify" not in rest:
        _gather_verify(rest, table)
    if "reverse_order" in rest and "swap" not in rest and platform == "sensor":
        reverse = rest.pop("reverse_order")
        several = "count" in rest and rest["count"].value != 1
        if "data_type" in rest and REGISTERS_OF.get(str(rest["data_type"].value), 1) > 1:
            several = True
        if boolean(reverse.value) and several:
            table["swap"] = Item("word", reverse.place)
    for key, item in rest.items():
        today = _SPELLINGS.get(key, key)
        if today != key and today in rest:
            raise InvalidEntry(f"it has both `{key}` and `{today}`", item.place)
        table[today] = item
    table.repeated = [(key, item) for key, item in written.repeated if key in table]
    table.repeated += [(_SPELLINGS[key], item) for key, item in written.repeated if _SPELLINGS.get(key) in table]
    return table


def _gather_verify(rest: dict[str, Item], table: ItemMap) -> None:
    """Moves a switch's old read-back keys under `verify`.

    Switches of the old form were read back unless `verify_state` was false.
    """
    marks = [rest[key] for key in ("register", "coil", "verify_state", "verify_register") if key in rest]
    if not marks:
        return
    verify = ItemMap()
    verify.update({today: rest.pop(old) for old, today in _OLD_VERIFY.items() if old in rest})
    if "verify_state" not in rest or boolean(rest.pop("verify_state").value):
        table["verify"] = Item(verify, marks[0].place)


def _settle_verify(options: dict[str, Any]) -> None:
    verify = {
        "address": options["address"],
        "input_type": options["write_type"],
        "state_on": [options["command_on"]],
        "state_off": [options["command_off"]],
        "delay": 0,
    } | (options["verify"] or {})
    verify["input_type"] = verify["input_type"].removesuffix("s")
    options["verify"] = verify


def _settle_type(options: dict[str, Any], table: ItemMap, notes: list[Note]) -> None:
    kind, count = options["data_type"], options.get("count")
    if options["swap"] == "none":
        options["swap"] = None
    if kind in ("int", "uint", "float") or (count and "data_type" not in table):
        # The width once came from `count`, and the default type was `int`.
        family = kind.removesuffix("16")
        kind = options["data_type"] = f"{family}{16 * (count or 1)}"
        if kind not in REGISTERS_OF:
            raise InvalidEntry(f"no `{family}` is {count} registers long")
        place = table["data_type" if "data_type" in table else "count"].place
        notes.append(Note(place, f'The old way to give a type was read as `{kind}` for "{options["name"]}".'))
    if kind in REGISTERS_OF:
        options["count"] = REGISTERS_OF[kind]
        if count not in (None, options["count"]):
            text = f'`count` does not fit `{kind}` and was ignored. Check the value of "{options["name"]}".'
            notes.append(Note(table["count"].place, text))
    elif count is None:
        raise InvalidEntry(f"`{kind}` needs `count`")
    elif options.get("virtual_count"):
        raise InvalidEntry(f"`virtual_count` is not allowed with `{kind}`")
    if kind == "custom":
        _check_structure(options)
    elif "structure" in options:
        raise InvalidEntry("`structure` is allowed only with `data_type: custom`")
    swap = options["swap"]
    if (swap and kind == "custom") or (swap in ("word", "word_byte") and REGISTERS_OF.get(kind, 1) == 1):
        raise InvalidEntry(f"`swap: {swap}` is not allowed with `{kind}`")
    if options["address"] + options["count"] * (1 + options.get("virtual_count", 0)) > 0x10000:
        raise InvalidEntry("it reaches past the last register")
    options.setdefault("precision", 0 if "int" in kind else 2)


def _check_structure(options: dict[str, Any]) -> None:
    if "structure" not in options:
        raise InvalidEntry("`custom` needs `structure`")
    try:
        size = struct.calcsize(options["structure"])
    except (struct.error, ValueError):
        raise InvalidEntry("`structure` is not a valid format") from None
    if size != 2 * options["count"]:
        raise InvalidEntry(f"`structure` has {size} bytes, but `count` gives {2 * options['count']}")


def _settle_modes(options: dict[str, Any], table: ItemMap, notes: list[Note]) -> None:
    if "hvac_onoff_coil" in options and "hvac_onoff_register" in options:
        raise InvalidEntry("it has both `hvac_onoff_coil` and `hvac_onoff_register`")
    for key in ("hvac_mode_register", "hvac_action_register", "fan_mode_register", "swing_mode_register"):
        if options.get(key) is None:
            options.pop(key, None)
        elif options[key]["values"] is None:
            raise InvalidEntry(f"`{key}` has no values", table[key].place)
        elif not key.startswith("hvac"):
            if isinstance(table[key].value["address"].value, list):  # which asks for function 16
                options[key]["write_registers"] = True
            kept: dict[str, int] = {}
            for mode, value in options[key]["values"].items():
                if value in kept.values():
                    notes.append(Note(table[key].place, f"`{mode}` was left out: another mode has its value."))
                else:
                    kept[mode] = value
            options[key]["values"] = kept
