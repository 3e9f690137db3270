"""The commands that are typed at a running simulator: power, jumpers and values."""

from collections.abc import Mapping

from gateway.documents.problems import suggest
from gateway.documents.scalars import parse_switch
from gateway.profiles.values import format_value, parse_value
from gateway.simulator.classic import Classic
from gateway.simulator.module import SimulatedModule

HELP = """\
power DEVICE on|off     switching on is a power cycle: unsaved settings are lost
jumper DEVICE on|off    fit or remove the factory-line jumper; it counts at the next power-on
set DEVICE NAME VALUE   hold a point or setting at a value
get DEVICE NAME         show it"""


def obey(modules: Mapping[str, SimulatedModule], line: str) -> str:
    """Carries out one typed command, and returns the answer. Raises ValueError."""
    match line.split():
        case [_, name, *_] if name not in modules:
            raise ValueError(f"unknown device{suggest(name, modules)}")
        case ["power", name, state]:
            if parse_switch(state):
                modules[name].power_cycle()
                return f"{name} is on, at address {modules[name].address}, {modules[name].line}"
            modules[name].powered = False
            return f"{name} is off"
        case ["jumper", name, state]:
            if not isinstance(module := modules[name], Classic):
                raise ValueError(f"{name} has no jumper")
            module.jumper_fitted = parse_switch(state)
            return f"{name}: jumper {'fitted' if module.jumper_fitted else 'removed'}"
        case ["get", name, field]:
            return _access(modules[name], field, None)
        case ["set", name, field, value]:
            return _access(modules[name], field, value)
    return HELP


def _access(module: SimulatedModule, name: str, text: str | None) -> str:
    fields = module.profile.fields
    if name not in fields:
        raise ValueError(f"unknown name{suggest(name, fields)}")
    if text is not None:
        module.set(name, parse_value(fields[name].spec, text))
        module.pinned.add(name)
    return f"{name} = {format_value(module.get(name))}"
