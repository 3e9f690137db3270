"""Makes up, from a seed, a `modbus:` configuration, what its registers hold, and what is asked of its entities."""

import json
import math
import random
import re
import struct
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from tests.home_assistant.comparison.device import STRICT_UNIT, WRITE_ONLY_UNIT, Cell, cells_from

UNITS = (1, 2, 3, 4, 5, 6)
INTERVAL = 2  # seconds; Home Assistant lowers its timeout to one second less
CLOCK = Cell(30, "holding", 0)  # a sensor that shows when a round of reads has been made
_CODES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"}
_CODES |= {"float16": "e", "float32": "f", "float64": "d"}
_TABLES = {"holdings": "holding", "coils": "coil", "discrete_input": "discrete"}
_SECTIONS = {"switch": "switches"}
_STRUCTURES = (">h", ">f", "<f", "<I", ">2h", ">hH", ">2f", ">Bb", ">xB", ">H2xH", ">l", "<2H", ">4B", ">q", ">hf")
_TEXTS = ("SN12345678", "v1.2", "", "ab  ", " 7", "21.0", "é", "None")
_MEANINGS = (  # unit, device class, state class
    ("°C", "temperature", "measurement"),
    ("kWh", "energy", "total_increasing"),
    ("Wh", "energy", "total"),
    ("W", "power", "measurement"),
    ("V", "voltage", None),
    ("%", None, None),
    ("rpm", None, "measurement"),
    (None, None, "measurement"),
    (None, "power_factor", None),
)
_ODD_MEANINGS = (
    ("°F", "temperature", None),
    ("C", "temperature", None),
    ("kwh", "energy", "total_increasing"),
    ("kWh", "energy", "measurement"),
    ("kWh", "power", None),
    ("VAr", "reactive_power", None),
    ("m3", None, "total"),
    ("кВт", None, None),
    ("℃", None, None),
    (None, "temperature", None),
)
_HVAC_MODES = ("off", "heat", "cool", "heat_cool", "auto", "dry", "fan_only")
_HVAC_ACTIONS = ("off", "idle", "heating", "cooling", "drying", "fan", "defrosting", "preheating")
_FAN_MODES = ("on", "off", "auto", "low", "medium", "high", "top", "middle", "focus", "diffuse")
_SWING_MODES = ("on", "off", "horizontal", "vertical", "both")
_UNLISTED = 77


@dataclass
class Block:
    """Neighbouring cells. `words` makes up their contents, which are awkward if its argument is true."""

    cells: list[Cell]
    words: Callable[[bool], list[int]]


@dataclass(eq=False)
class Subject:
    """An entry of the configuration, or a script."""

    platform: str
    name: str
    unit: int
    keys: dict = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    calls: list[tuple[str, dict]] = field(default_factory=list)  # the services that it takes
    steps: list[dict] = field(default_factory=list)  # of a script
    lines: list[int] = field(default_factory=list)  # in the YAML; one for each step of a script

    @property
    def cells(self):
        return [cell for block in self.blocks for cell in block.cells]

    @property
    def entity_ids(self):
        first = f"{self.platform}.{self.name.lower().replace(' ', '_')}"
        more = self.keys.get("virtual_count") or self.keys.get("slave_count") or 0
        return [first, *(f"{first}_{number + 1}" for number in range(more))]


class Generator:
    def __init__(self, seed, year):
        """`year` is that of Home Assistant's version, since the later ones know more keys."""
        self._random = random.Random(seed)
        self._pick = self._random.choice
        self._has_later_keys = year >= 2026
        self._free = defaultdict(lambda: 1)  # Home Assistant takes some addresses of 0 for none
        self.entities, self.scripts = [], []
        for platform, count, fill in (
            ("sensor", 110, self._number),
            ("sensor", 16, self._structure),
            ("sensor", 8, self._text),
            ("binary_sensor", 20, self._binary_sensor),
            ("switch", 24, self._output),
            ("light", 12, self._light),
            ("fan", 8, self._output),
            ("cover", 14, self._cover),
            ("climate", 24, self._climate),
        ):
            for _ in range(count):
                fill(self._entity(platform, self._pick(UNITS)))
        self._output(self._entity("switch", WRITE_ONLY_UNIT), may_verify=False)
        self._number(self._entity("sensor", STRICT_UNIT), "uint16", more=24)
        self._structure(self._entity("sensor", STRICT_UNIT), ">H40xh20xf")
        for steps in _WRITE_SCRIPTS:
            self._script(steps)

    def configuration(self, port):
        """The YAML. Each entity and each step is on a line of its own, by which the report names it."""
        clock = {"name": "Clock", "slave": CLOCK.unit, "address": CLOCK.address, "scan_interval": INTERVAL}
        lines = ["modbus:", "  - name: hub", "    type: tcp", "    host: 127.0.0.1", f"    port: {port}"]
        for platform in dict.fromkeys(entity.platform for entity in self.entities):
            lines.append(f"    {_SECTIONS.get(platform, platform + 's')}:")
            lines += [f"      - {json.dumps(clock)}"] if platform == "sensor" else []
            for entity in (each for each in self.entities if each.platform == platform):
                lines.append(f"      - {json.dumps(entity.keys, ensure_ascii=False)}")
                entity.lines = [len(lines)]
        lines.append("script:")
        for script in self.scripts:
            lines += [f"  {script.name}:", "    sequence:"]
            script.lines = [len(lines) + 1 + index for index in range(len(script.steps))]
            lines += [f"      - {json.dumps(step)}" for step in script.steps]
        return "\n".join(lines) + "\n"

    def pattern(self, awkward=0.0, refused=0.0, first=False):
        """Contents for the cells. The arguments are the shares of the blocks and of the entities that are so."""
        memory = {}
        for entity in self.entities:
            if first or entity.keys["scan_interval"] == INTERVAL:
                for block in entity.blocks:
                    memory |= zip(block.cells, block.words(self._chance(awkward)), strict=True)
                if self._chance(refused) or (refused and entity.unit == STRICT_UNIT and len(entity.entity_ids) > 1):
                    memory |= dict.fromkeys(entity.cells)
        return memory

    def commands(self):
        """One service call for each entity that takes any, as a script."""
        scripts = {}
        for entity in (each for each in self.entities if each.calls):
            service, data = self._pick(entity.calls)
            target = {"entity_id": entity.entity_ids[0]}
            scripts[entity.name] = [{"action": f"{entity.platform}.{service}", "data": target | data}]
        return scripts

    def _chance(self, share):
        return self._random.random() < share

    def _maybe(self, keys, share, **choices):
        keys |= {key: self._pick(values) for key, values in choices.items() if self._chance(share)}

    def _some(self, names):
        return self._random.sample(names, self._random.randint(2, 4))

    def _entity(self, platform, unit):
        name = f"{platform.title().replace('_', ' ')} n{len(self.entities)}"
        keys = {"name": name, self._pick(["slave", "device_address"]): unit, "scan_interval": INTERVAL}
        self._maybe(keys, 0.5, unique_id=[name])
        self.entities.append(Subject(platform, name, unit, keys))
        return self.entities[-1]

    def _place(self, subject, table, count, words):
        """Gives the subject the next free cells, which mostly adjoin the last, and returns their address."""
        table = _TABLES.get(table, table)
        address = self._free[subject.unit, table] + (3 if subject.unit == STRICT_UNIT else self._pick([0, 0, 0, 1, 9]))
        self._free[subject.unit, table] = address + count
        subject.blocks.append(Block(cells_from(Cell(subject.unit, table, address), count), words))
        return address

    def _place_code(self, subject, table, codes, count=1, odd=(_UNLISTED, 0xFFFF)):
        if _TABLES.get(table, table) in ("coil", "discrete"):
            codes = odd = (0, 1)
        return self._place(
            subject, table, count, lambda awkward: [self._pick(odd if awkward else codes) for _ in range(count)]
        )

    def _raw(self, code, awkward, marker=None):
        """A number that the struct code can hold."""
        if code in "efd":
            odd = [0.0, -0.0, math.nan, 0.5, 2.5, -1.5, 0.125, -0.001, 21.0, 65504.0 if code == "e" else 3e12]
            low, high, usual = -65504, 65504, self._random.uniform(-50, 500)
        else:
            bits = 8 * struct.calcsize(">" + code)
            low, high = (0, 2**bits - 1) if code.isupper() else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
            odd = [0, 1, 5, 25, 110, low, high, max(low, -1), max(low, -15)]
            usual = self._random.randint(max(low, -200), min(high, 3000))
        markers = [] if marker is None else [number for number in (marker, -marker) if low <= number <= high]
        return self._pick(odd + markers * 6) if awkward else usual

    def _layout(self, keys, data_type):
        """Sets the type and the swap, and returns the struct code and the count of registers."""
        if data_type != "int16" or self._chance(0.5):
            keys["data_type"] = data_type
        size = struct.calcsize(_CODES[data_type]) // 2
        self._maybe(keys, 0.3, swap=["byte"] if size == 1 else ["byte", "word", "word_byte"])
        return _CODES[data_type], size

    def _arithmetic(self, keys):
        self._maybe(keys, 0.5, scale=[0.1, 0.1, 0.01, 0.001, 0.5, 10, -1], precision=[0, 1, 1, 2, 3])
        self._maybe(keys, 0.15, offset=[-40, 0.5, 100, -273.15], zero_suppress=[0, 0.5, 5, 20])
        self._maybe(keys, 0.15, min_value=[0, -10, 2.5, 10], max_value=[15, 100, 99.5, 1000])

    def _number(self, sensor, data_type=None, more=None):
        keys = sensor.keys
        code, size = self._layout(keys, data_type or self._pick([*_CODES, "int16", "uint16", "float32"]))
        self._arithmetic(keys)
        self._maybe(keys, 0.4, input_type=["holding", "input"])
        self._maybe(keys, 0.15, nan_value=["0x8000", "0xFFFF", "0x7FFF", 255, 0, "0x80000000"])
        self._maybe(keys, 0 if more else 0.04, scan_interval=[0, 600])
        if self._chance(0.7):
            meaning = self._pick(_ODD_MEANINGS if self._chance(0.25) else _MEANINGS)
            names = ("unit_of_measurement", "device_class", "state_class")
            keys |= {name: value for name, value in zip(names, meaning, strict=True) if value}
        if more := more or self._pick([0] * 20 + [1, 2, 5]):
            keys[self._pick(["virtual_count", "slave_count"])] = more
        marker = int(str(keys["nan_value"]), 0) if "nan_value" in keys else None

        def words(awkward):
            values = [struct.pack(">" + code, self._raw(code, awkward, marker)) for _ in range(more + 1)]
            return [word for value in values for word in _words(value, keys.get("swap"))]

        keys["address"] = self._place(sensor, keys.get("input_type", "holding"), size * (more + 1), words)

    def _structure(self, sensor, structure=None):
        structure = structure or self._pick(_STRUCTURES)
        codes = "".join(code * int(times or 1) for times, code in re.findall(r"(\d*)([a-zA-Z])", structure))
        count = struct.calcsize(structure) // 2
        sensor.keys |= {"data_type": "custom", "structure": structure, "count": count}
        self._arithmetic(sensor.keys)

        def words(awkward):
            return _words(struct.pack(structure, *(self._raw(code, awkward) for code in codes if code != "x")))

        sensor.keys["address"] = self._place(sensor, "holding", count, words)

    def _text(self, sensor):
        keys, count = sensor.keys, self._pick([2, 5, 20])
        keys |= {"data_type": "string", "count": count}
        self._maybe(keys, 0.3, swap=["byte"])

        def words(awkward):
            text = self._pick(_TEXTS) if awkward else "".join(self._random.choices("ABCxyz019", k=2 * count))
            return _words(text.encode().ljust(2 * count, self._pick([b"\0", b" "]))[: 2 * count], keys.get("swap"))

        keys["address"] = self._place(sensor, "holding", count, words)

    def _binary_sensor(self, sensor):
        keys = sensor.keys
        self._maybe(keys, 0.8, input_type=["coil", "discrete_input", "holding", "input"])
        self._maybe(keys, 0.3, device_class=["door", "problem", "running"], virtual_count=[1, 3, 9])
        count = len(sensor.entity_ids)
        keys["address"] = self._place_code(sensor, keys.get("input_type", "coil"), [0, 1], count, (2, 256, 0xFFFF))

    def _output(self, output, may_verify=True):
        keys = output.keys
        self._maybe(keys, 0.7, write_type=["holding", "holdings", "coil", "coils"])
        self._maybe(keys, 0.3 if output.platform == "switch" else 0, device_class=["outlet", "switch"])
        table, on, off = keys.get("write_type", "holding"), 1, 0
        if self._chance(0.35):
            on, off = self._pick([(0, 1)] if "coil" in table else [(0, 1), (256, 512), (2, 1), (0xFFFF, 0)])
            keys |= {"command_on": on, "command_off": off}
        keys["address"] = self._place_code(output, table, [on, off])
        output.calls += [("turn_on", {}), ("turn_on", {}), ("turn_off", {}), ("toggle", {})]
        if not may_verify or self._chance(0.35):
            return
        verify = {}
        if self._chance(0.5):
            table = verify["input_type"] = self._pick(["holding", "input", "coil", "discrete_input"])
            codes = [on, off]
            if table in ("holding", "input") and self._chance(0.6):
                verify |= self._pick([{"state_on": 3, "state_off": 4}, {"state_on": [3, 5], "state_off": [4, 6]}])
                codes = [3, 4, 5, 6] if verify["state_on"] != 3 else [3, 4]
            verify["address"] = self._place_code(output, table, codes)
        self._maybe(verify, 0.1, delay=[1])
        keys["verify"] = verify or None

    def _light(self, light):
        self._output(light)
        for key, share, calls in (
            ("brightness_address", 0.5, [{"brightness": level} for level in (1, 100, 128, 255)]),
            ("color_temp_address", 0.2, [{"color_temp_kelvin": 4500}]),
        ):
            if self._has_later_keys and self._chance(share):
                light.keys[key] = self._place_code(light, "holding", range(1, 101), odd=(0, 100, 0xFFFF))
                light.calls += [("turn_on", data) for data in calls]

    def _cover(self, cover):
        keys, codes = cover.keys, [1, 0, 2, 3]
        self._maybe(keys, 0.5, input_type=["holding", "coil"], device_class=["door", "shutter", "garage"])
        table = keys.get("input_type", "holding")
        if self._chance(0.4):
            codes = self._pick([[0, 1, 2, 3]] if table == "coil" else [[0, 1, 2, 3], [10, 20, 11, 21]])
            keys |= zip(("state_open", "state_closed", "state_opening", "state_closing"), codes, strict=True)
        keys["address"] = self._place_code(cover, table, codes)
        if self._chance(0.5):
            self._maybe(keys, 0.6, status_register_type=["holding", "input"])
            keys["status_register"] = self._place_code(cover, keys.get("status_register_type", "holding"), codes)
        cover.calls += [("open_cover", {}), ("close_cover", {})]

    def _climate(self, climate):
        keys = climate.keys
        code, size = self._layout(keys, self._pick(["int16", "int16", "int16", "uint16", "int32", "float32"]))
        self._maybe(keys, 0.7, scale=[0.1, 0.1, 0.5, 0.01], precision=[1, 1, 1, 0, 2])
        self._maybe(keys, 0.3, min_temp=[10, 16], max_temp=[28, 60], temp_step=[1, 0.1, 0.5], input_type=["input"])
        self._maybe(keys, 0.1, offset=[-20], temperature_unit=["C", "F"], target_temp_write_registers=[True])
        if self._has_later_keys and not {"scale", "offset"} & keys.keys():
            self._maybe(keys, 0.5, current_temp_scale=[0.1], target_temp_scale=[0.5])

        def temperature(role, awkward):
            degrees = self._pick([0, 70, 21.25, 22.5]) if awkward else self._random.randint(160, 280) / 10
            raw = (degrees - keys.get("offset", 0)) / keys.get(f"{role}_temp_scale", keys.get("scale", 1))
            return _words(struct.pack(">" + code, raw if code == "f" else round(raw)), keys.get("swap"))

        keys["address"] = self._place(climate, keys.get("input_type", "holding"), size, partial(temperature, "current"))
        targets = [self._place(climate, "holding", size, partial(temperature, "target"))]
        if self._chance(0.2):
            targets.append(self._place(climate, "holding", size, partial(temperature, "target")))
        keys["target_temp_register"] = self._random.choices(targets, k=7) if len(targets) > 1 else targets[0]
        if keys.get("temperature_unit") != "F":
            climate.calls += [("set_temperature", {"temperature": degrees}) for degrees in (21, 22.5, 20.3)]
        self._climate_modes(climate, size)

    def _climate_modes(self, climate, size):
        """Home Assistant reads as many registers for a mode as for a temperature, so each has that `size`."""
        keys = climate.keys

        def choice(key, prefix, names, service=None, table="holding"):
            values = {prefix + name: code for code, name in enumerate(names, self._pick([0, 1]))}
            keys[key] = {"address": self._place_code(climate, table, list(values.values()), size), "values": values}
            climate.calls += [(f"set_{service}", {service: name}) for name in names if service]
            return keys[key]

        if self._chance(0.7):
            section = choice("hvac_mode_register", "state_", self._some(_HVAC_MODES), "hvac_mode")
            self._maybe(section, 0.3, write_registers=[True])
            if self._chance(0.3):
                name, code = next(iter(section["values"].items()))
                section["values"][name] = [code, _UNLISTED]
        if self._chance(0.3):
            table = self._pick(["holding", "input"])
            choice("hvac_action_register", "action_", self._some(_HVAC_ACTIONS), table=table)["input_type"] = table
        for service, prefix, names in (
            ("fan_mode", "state_fan_", _FAN_MODES),
            ("swing_mode", "swing_mode_state_", _SWING_MODES),
        ):
            if self._chance(0.3):
                section = choice(f"{service}_register", prefix, self._some(names), service)
                self._maybe(section, 0.3, address=[[section["address"]]])
        if self._chance(0.4):
            return
        if self._chance(0.3):
            keys["hvac_onoff_coil"] = self._place_code(climate, "coil", [0, 1])
        else:
            self._maybe(keys, 0.3, hvac_on_value=[170], hvac_off_value=[85], write_registers=[True])
            on, off = keys.get("hvac_on_value", 1), keys.get("hvac_off_value", 0)
            keys["hvac_onoff_register"] = self._place_code(climate, "holding", [on, on, off], size)
        climate.calls += [("set_hvac_mode", {"hvac_mode": "off"}), ("turn_on", {}), ("turn_off", {})]

    def _script(self, writes):
        script = Subject("script", f"script_{len(self.scripts)}", self._pick([*UNITS, WRITE_ONLY_UNIT]))
        number = self._random.randint(2, 999)
        script.steps.append({"variables": {"number": number, "words": [number, 7], "bits": [True, False, True]}})
        first = {table: self._place_code(script, table, [0], 12) for table in ("holding", "coil")}
        for key, step, value in writes:
            service, table = ("write_register", "holding") if key == "value" else ("write_coil", "coil")
            data = {"hub": "hub", self._pick(["slave", "unit"]): script.unit, "address": first[table] + step}
            script.steps.append({"action": f"modbus.{service}", "data": data | {key: value}})
        self.scripts.append(script)


_VALUES = (
    *(0, 65535, "12", [5], [1, 2], [0x4148, 0, 9], [1, 2, 3, 4, 5, 6]),
    *("{{ number }}", "{{ number * 10 }}", "{{ number / 7 }}", "{{ words }}", "{{ [number, 1] }}"),
    *(["{{ number }}"], ["{{ number }}", 3], "{% if number > 1 %}4{% else %}5{% endif %}"),
)
_STATES = (True, 0, "on", [True], [1, 0, 1], "{{ number > 1 }}", "{{ bits }}")
_WRITE_SCRIPTS = (  # each write is its key, its distance from the script's first address, and its value
    *([("value", 0, value)] for value in _VALUES),
    *([("state", 0, state)] for state in _STATES),
    [("value", 0, 0xA5A5), ("value", 0, 1), ("value", 0, 0)],
    [("value", 0, 9), ("value", 0, 9), ("value", 0, 9)],
    [("value", 2, 1), ("value", 1, "{{ number }}"), ("value", 0, [3, 4]), ("value", 2, 0)],
    [("state", 0, True), ("value", 0, 8), ("state", 0, False), ("state", 0, True)],
)


def _words(data, swap=None):
    """The registers that Home Assistant turns back into these bytes."""
    words = struct.unpack(f"{'<' if swap in ('byte', 'word_byte') else '>'}{len(data) // 2}H", data)
    return list(reversed(words) if swap in ("word", "word_byte") else words)
