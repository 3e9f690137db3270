"""Gives each `modbus.write_register` or `modbus.write_coil` call a point to write instead."""

from typing import Any, NamedTuple

from gateway.importing.load.source import Place, WriteCall
from gateway.importing.translate.draft import DeviceDraft, PointDraft, UnconvertibleError
from gateway.importing.translate.values import located
from gateway.profiles.field_spec import FieldSpec
from gateway.profiles.raw import parse_raw


class Replacement(NamedTuple):
    """The point and the payload that take the place of one write call."""

    place: Place
    device: DeviceDraft
    point: PointDraft
    payload: str


def replace(call: WriteCall, device: DeviceDraft) -> Replacement:
    """Finds or adds the point that a call is to write. It is raw, so it takes whatever value the call took."""
    table = "coil" if call.service.endswith("coil") else "holding"
    if call.address is None or call.value is None or "{{ unknown }}" in str(call.value):
        raise UnconvertibleError("it does not show its address or its value")
    keys = located(int(call.address), table) | {"type": "raw"}
    payload = _payload(call.value)
    if table == "coil" and isinstance(call.value, str) and payload.isalpha():
        payload = f"[{payload}]"  # Home Assistant takes a word for a list of one, and so uses function 15
    if "{" not in payload:
        parse_raw(FieldSpec.model_validate(keys), payload)
    keys["hidden"] = True
    point = next((point for point in device.points if point.keys == keys), None)
    if not point:
        point = PointDraft(f"write {table} {keys['register']}", call.place, keys)
        device.points.append(point)
    return Replacement(call.place, device, point, payload)


def _payload(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_payload, value))}]"
    if isinstance(value, bool):
        return "ON" if value else "OFF"
    return str(value).strip()
