"""Finds the mistakes that the schema cannot: those that depend on a model, or on two places in the file.

It works on the raw tree, so that it also has its say when the schema has found other mistakes.
"""

import contextlib
import os
from collections import Counter
from collections.abc import Hashable, Iterator
from typing import Any

from gateway.bus.line import LINE_KEYS, MODBUS_TCP_SCHEME, actual_port
from gateway.bus.links.twins import shared_link
from gateway.config.checks.automation import (
    GroupChecks,
    check_over_dcon,
    check_rate,
    check_role,
    has_own_platform,
    is_rate,
)
from gateway.config.checks.entities import check_entity
from gateway.config.checks.names import identifier
from gateway.config.checks.strings import check_path
from gateway.config.schema import PointConfig
from gateway.documents.document import Document
from gateway.documents.problems import KeyPath, suggest
from gateway.documents.scalars import parse_integer
from gateway.profiles.catalog import Catalog
from gateway.profiles.checks.profile import dcon_problems
from gateway.profiles.classes import check_class, check_state_class
from gateway.profiles.profile import BYTE_ORDER, Profile
from gateway.profiles.schema import PointSpec
from gateway.profiles.values import parse_value

MAX_BUSES = 256  # the event loop can watch only 1024 open files
MAX_DEVICES = 2048
MAX_POINTS = 100_000
_NUMERIC_KEYS = {"scale", "offset", "precision", "deadband", "unit", "state_class"}
_NOT_IN_SETTINGS = {
    "line": "change it with `rio-gateway set-line` or `write`",
    "master": "it would stop the module answering; use `rio-gateway write`",
    "calibration": "it belongs to one physical unit; use `rio-gateway calibrate`",
    "action": "it is an action, not a value to keep; use `rio-gateway write`",
}


class SiteChecks:
    """Goes through a configuration's buses and devices, and reports each mistake to the document."""

    def __init__(self, document: Document, catalog: Catalog, all_models_known: bool) -> None:
        self._document = document
        self._catalog = catalog
        self._all_models_known = all_models_known
        self._owners: dict[Hashable, KeyPath] = {}
        self._counts: Counter[str] = Counter()

    def run(self) -> None:
        for bus_name, bus in _entries(self._document.tree, "buses"):
            key: KeyPath = ("buses", bus_name)
            self._count(key, 1, "buses", MAX_BUSES)
            port = bus.get("port") if isinstance(bus, dict) else None
            if isinstance(port, str):
                with contextlib.suppress(ValueError):  # the schema has reported it
                    target = port if "://" in port else _port_identity(actual_port(check_path(port)))
                    self._claim(target, (*key, "port"), "duplicate port")
            for name, device in _entries(bus, "devices"):
                self._count((*key, "devices", name), 1, "devices", MAX_DEVICES)
                self._claim(("name", identifier(name).lower()), (*key, "devices", name), "duplicate device name")
                if isinstance(device, dict):
                    self._device((*key, "devices", name), device, port if isinstance(port, str) else "")
                    self._line((*key, "devices", name), device, bus)

    def _line(self, key: KeyPath, device: dict[str, Any], bus: dict[str, Any]) -> None:
        own = [name for name in LINE_KEYS if device.get(name) is not None]
        if own and "://" in str(bus.get("port")):
            for name in own:
                message = f"a converter has one line for all its devices; set {name} in the converter and on the bus"
                self._document.report((*key, name), message)
            return
        with contextlib.suppress(ValueError):  # absent, or reported by the schema
            data_bits = parse_integer(device.get("data_bits") or bus.get("data_bits"))
            if data_bits == 7 and str(device.get("protocol")).strip().lower() != "ascii":
                place = (*key, "data_bits") if "data_bits" in own else key
                self._document.report(place, "7 data bits carry only Modbus ASCII; set protocol: ascii or data_bits: 8")

    def _device(self, key: KeyPath, device: dict[str, Any], port: str) -> None:
        protocol = str(device.get("protocol") or "rtu").strip().lower()
        address = None
        with contextlib.suppress(ValueError):
            address = parse_integer(device.get("address"))
            self._claim((key[1], address), (*key, "address"), f"duplicate address {address}")
        if not (profile := self._profile(key, device.get("model"))):
            return
        self._count(key, len(profile.points), "points", MAX_POINTS)
        with self._reporting((*key, "address")):
            _check_address(profile, protocol, port, address)
        with self._reporting((*key, "protocol")):
            _check_protocol(profile, protocol, port)
        for name, point in _entries(device, "points"):
            with self._reporting((*key, "points", name)):
                _check_point(profile, name, point)
                if protocol == "dcon":
                    check_over_dcon(profile, name, point)
        self._entity_ids(key, device)
        for name, answer in _entries(device, "assume"):
            with self._reporting((*key, "assume", name)):
                profile = _assuming(profile, name, answer, device.get(BYTE_ORDER))
        for name, value in _entries(device, "settings"):
            with self._reporting((*key, "settings", name)):
                _check_setting(profile, protocol, name, value)
        for place, message in GroupChecks(profile, device, protocol).findings():
            self._document.report((*key, *place), message)

    def _entity_ids(self, key: KeyPath, device: dict[str, Any]) -> None:
        for section in ("points", "covers"):
            for name, entry in _entries(device, section):
                if isinstance(entry, dict) and isinstance(entity_id := entry.get("entity_id"), str):
                    self._claim(("entity", entity_id), (*key, section, name, "entity_id"), "duplicate entity_id")

    def _profile(self, key: KeyPath, model: object) -> Profile | None:
        try:
            return self._catalog.find(model) if isinstance(model, str) and model else None
        except ValueError as error:
            if self._all_models_known:
                self._document.report((*key, "model"), str(error))
            return None

    def _count(self, key: KeyPath, more: int, what: str, most: int) -> None:
        self._counts[what] += more
        if self._counts[what] > most:
            self._document.refuse(key, f"one gateway takes at most {most} {what}")

    def _claim(self, thing: Hashable, key: KeyPath, message: str) -> None:
        """Reports a port, name or address that another key has taken already."""
        if (first := self._owners.setdefault(thing, key)) != key:
            self._document.report(key, f"{message}; it is also at {'.'.join(map(str, first))}")

    @contextlib.contextmanager
    def _reporting(self, key: KeyPath) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self._document.report(key, str(error))


def _entries(section: object, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(section, dict) and isinstance(section.get(key), dict):
        yield from section[key].items()


def _check_address(profile: Profile, protocol: str, port: str, address: int | None) -> None:
    if address is None or not 0 <= address <= 255:
        return  # the schema has reported it
    takes_any = protocol == "dcon" or port.startswith(MODBUS_TCP_SCHEME)
    if not takes_any and not 1 <= address <= profile.spec.highest_address:
        raise ValueError(f"{profile.model} takes addresses 1 to {profile.spec.highest_address}")


def _check_protocol(profile: Profile, protocol: str, port: str) -> None:
    if protocol in ("rtu", "ascii", "dcon") and protocol not in profile.spec.protocols:
        raise ValueError(f"{profile.model} speaks {', '.join(profile.spec.protocols)}")
    if protocol != "rtu" and port.startswith(MODBUS_TCP_SCHEME):
        raise ValueError(f"Modbus TCP cannot carry {protocol}; use socket:// instead")
    if protocol == "dcon" and (problem := next(dcon_problems(profile), None)):
        raise ValueError(f"{profile.model} cannot be read over DCON: {problem}")


def _port_identity(port: str) -> str:
    """What two names of one port have in common. A shared link is not followed: it may lead to another's adapter."""
    return str(shared_link(port) or os.path.realpath(port))


def _assuming(profile: Profile, name: str, answer: object, byte_order: object) -> Profile:
    if name not in profile.doubts:
        raise ValueError(f"{profile.model} has no such doubt{suggest(name, profile.doubts)}")
    reading = profile.doubts[name].reading_named(str(answer))
    if name == BYTE_ORDER and byte_order and str(byte_order).strip().upper() != reading:
        raise ValueError("the device's byte_order says otherwise; give only one of the two")
    return profile.under({name: reading})


def _check_point(profile: Profile, name: str, raw: object) -> None:
    point = profile.points.get(name) or profile.totals.get(name)
    is_composite = name in profile.spec.composites
    if not point and not is_composite and not is_rate(profile, name):
        hint = "; it is a setting, so it goes under 'settings'" if name in profile.settings else ""
        raise ValueError(f"{profile.model} has no such point{hint or suggest(name, profile.points | profile.totals)}")
    try:
        config = PointConfig.model_validate(raw)
    except ValueError:
        return  # the schema has reported it
    check_entity(profile, name, config)
    if is_composite:
        return
    if point:
        _check_keys_fit(point.spec, config, is_total=name in profile.totals)
    else:
        check_rate(config)


def _check_keys_fit(spec: PointSpec, config: PointConfig, is_total: bool) -> None:
    """Refuses the site's keys that do not fit this kind of point."""
    check_role(spec, config)
    if config.invert and not spec.is_bool:
        raise ValueError("invert is for on/off points; for a number use scale: -1")
    if not spec.is_number and (unfit := _NUMERIC_KEYS & config.model_fields_set):
        raise ValueError(f"{', '.join(sorted(unfit))}: only for numbers")
    if config.max_rate is not None and not spec.counter:
        raise ValueError("max_rate is only for a counter or its total")
    if config.confirm_fall and is_total:
        raise ValueError("a total never goes down, so it needs no confirm_fall")
    if config.confirm_fall and (not spec.is_number or spec.writable):
        raise ValueError("confirm_fall is only for a read-only number")
    if is_total and config.scale < 0:
        raise ValueError("a total never goes down, so its scale must be above 0")
    if config.state_class:
        if is_total:
            raise ValueError("a total never goes down, so its state_class is always total_increasing")
        check_state_class(config.state_class, config.device_class or spec.device_class, config.unit or spec.unit)
    if config.device_class and not has_own_platform(config):
        if config.unit is None and any(variant.device_class == config.device_class for variant in spec.variants):
            return  # the module's own settings give the unit
        check_class(spec, config.device_class, config.unit or spec.unit, is_total)


def _check_setting(profile: Profile, protocol: str, name: str, raw: object) -> None:
    if not (setting := profile.settings.get(name)):
        raise ValueError(f"{profile.model} has no such setting{suggest(name, profile.settings)}")
    if protocol == "dcon":
        raise ValueError("DCON is read-only; use protocol rtu or ascii to keep settings")
    if not setting.spec.writable:
        raise ValueError("this setting is read-only")
    if setting.kind in _NOT_IN_SETTINGS:
        raise ValueError(f"not allowed here: {_NOT_IN_SETTINGS[setting.kind]}")
    if isinstance(raw, str):
        parse_value(setting.spec, raw)
