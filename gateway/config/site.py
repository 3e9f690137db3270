"""A checked configuration, with its models looked up and its files found."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from gateway.bus.line import LINE_KEYS, BusOptions, Line, Rs485, actual_port
from gateway.config.schema import BusConfig, Config, DeviceConfig
from gateway.profiles.catalog import Catalog
from gateway.profiles.fields import Value
from gateway.profiles.profile import BYTE_ORDER, Profile
from gateway.profiles.values import parse_value


@dataclass(frozen=True)
class DeviceSetup:
    """One device's configuration, with its bus and its profile.

    Equal setups behave alike, which is how a reload knows what to leave alone.
    """

    name: str
    bus: BusOptions
    config: DeviceConfig
    timeout: float
    profile: Profile
    adapts_timeout: bool = False  # the user has chosen none for a network bus, so the bus lengthens it as needed

    @property
    def title(self) -> str:
        """The name that people are shown."""
        return self.config.name or self.name

    @property
    def line(self) -> Line:
        """The bus's line, with whatever the device has of its own."""
        line = Line(**{key: getattr(self.config, key) or getattr(self.bus.line, key) for key in LINE_KEYS})
        return self.bus.line if line == self.bus.line else line  # the bus compares lines by identity first

    @property
    def assumed(self) -> dict[str, str]:
        """The readings that the user has chosen, by doubt."""
        typed = ({BYTE_ORDER: self.config.byte_order} if self.config.byte_order else {}) | self.config.assume
        doubts = self.profile.doubts
        return {name: doubts[name].reading_named(text) for name, text in typed.items() if name in doubts}

    @property
    def settings(self) -> dict[str, Value]:
        known = self.profile.under(self.assumed).settings
        return {name: parse_value(known[name].spec, raw) for name, raw in self.config.settings.items()}


@dataclass(frozen=True)
class Site:
    """A checked configuration, with its buses and devices ready for use."""

    config: Config
    state_dir: Path
    catalog: Catalog = field(compare=False)
    buses: dict[str, BusOptions]
    devices: dict[str, DeviceSetup]


def build_site(config: Config, catalog: Catalog) -> Site:
    """Puts a site together from a configuration that has passed its checks."""
    buses = {name: _bus_options(name, bus) for name, bus in config.buses.items()}
    devices = {
        name: _setup(name, device, bus, buses[bus_name], catalog)
        for bus_name, bus in config.buses.items()
        for name, device in bus.devices.items()
    }
    return Site(config, Path(config.state_dir or default_state_dir()), catalog, buses, devices)


def default_state_dir() -> Path:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")) / "rio-gateway"


def _setup(name: str, device: DeviceConfig, bus: BusConfig, options: BusOptions, catalog: Catalog) -> DeviceSetup:
    adapts = options.is_network and not device.timeout and "timeout" not in bus.model_fields_set
    return DeviceSetup(name, options, device, device.timeout or bus.timeout, catalog.find(device.model), adapts)


def _bus_options(name: str, bus: BusConfig) -> BusOptions:
    rs485 = Rs485(**bus.rs485.model_dump()) if bus.rs485 else None
    line = Line(bus.baud, bus.parity, bus.stop_bits, bus.data_bits)
    port = actual_port(bus.port)
    return BusOptions(
        name, port, line, bus.gap, bus.echo, rs485, bus.low_latency, bus.connect_delay, bus.check_transaction
    )
