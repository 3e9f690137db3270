"""Gives each `modbus.write_register` or `modbus.write_coil` call a point to write instead."""

from typing import Any, NamedTuple

from gateway.importing.load.source import Place, WriteCall
from gateway.importing.translate.draft import DeviceDraft, PointDraft, UnconvertibleError
from gateway.importing.translate.values import located

_TYPES_BY_LENGTH = {2: "uint32", 3: "uint48", 4: "uint64"}


class Replacement(NamedTuple):
    """The point and the payload that take the place of one write call."""

    place: Place
    device: DeviceDraft
    point: PointDraft
    payload: str


def replace(call: WriteCall, device: DeviceDraft) -> Replacement:
    """Finds or adds the point that a call is to write. Like the call, it takes the raw number and is never read."""
    table = "coil" if call.service.endswith("coil") else "holding"
    if call.address is None or call.value is None:
        raise UnconvertibleError("it does not show its address or its value")
    keys, value = located(int(call.address), table), call.value
    values = list(value) if isinstance(value, list | tuple) else [value]
    if table == "coil" and len(values) == 1:
        payload = _coil_payload(values[0])
    elif len(values) == 1:
        payload = _register_payload(values[0])
    elif table == "holding" and len(values) in _TYPES_BY_LENGTH and all(isinstance(word, int) for word in values):
        keys["type"] = _TYPES_BY_LENGTH[len(values)]
        payload = str(sum(word << 16 * place for place, word in enumerate(reversed(values))))
    else:
        raise UnconvertibleError("it writes several values at once")
    keys |= {"writable": True, "readable": False, "hidden": True}
    if isinstance(value, list | tuple):
        keys["write"] = {"function": 15 if table == "coil" else 16}
    point = next((point for point in device.points if point.keys == keys), None)
    if not point:
        point = PointDraft(f"write {table} {keys['register']}", call.place, keys)
        device.points.append(point)
    return Replacement(call.place, device, point, payload)


def _coil_payload(state: Any) -> str:
    if "{" in str(state):
        return f"{{% set state %}}{state}{{% endset %}}{{{{ 'ON' if state | trim | bool else 'OFF' }}}}"
    return "ON" if str(state).lower() in ("1", "true", "on", "yes", "enable") else "OFF"


def _register_payload(value: Any) -> str:
    text = str(value).strip()
    if "{" not in text:
        return str(int(float(text)))
    if text.startswith("[") or text.lstrip("{- ").startswith("["):
        raise UnconvertibleError("its template gives a list of values")
    if any(sign in text for sign in ("/", "float", ".")):  # the call cut a fraction off, and a point refuses one
        return f"{{% set raw %}}{text}{{% endset %}}{{{{ raw | int }}}}"
    return text
