"""The text of the configuration and the profiles of a draft."""

from collections import Counter
from typing import Any

from gateway.importing.output.channels import own_keys, runs_of_channels, shared_keys
from gateway.importing.output.requests import request_keys
from gateway.importing.output.yaml_text import block, inline
from gateway.importing.translate.draft import DeviceDraft, Draft, PointDraft
from gateway.importing.translate.naming import unused_model
from gateway.profiles.catalog import BUILT_IN, LIBRARY

CONFIG = "config.yaml"
MAX_INTERVAL = 86400
_HEAD = """\
# Imported from Home Assistant. Read report.txt before you start the gateway.
mqtt:
  host: localhost  # fill in the broker that Home Assistant uses
  # username: gateway
  # password: ${MQTT_PASSWORD}

save_interval: 30s
"""


def profile_file(model: str) -> str:
    return f"profiles/{model}.yaml"


def files_of(draft: Draft) -> dict[str, str]:
    """The text of each file, by its path. Also gives each device its model: the same one for the same profile."""
    models: dict[str, str] = {}
    for device in draft.devices:
        text = "\n".join(block(_profile(device)))
        if text not in models:
            stem = device.name.replace("_", "-")
            models[text] = unused_model(f"ha-{stem}", [*models.values(), *BUILT_IN, *LIBRARY, *draft.taken_models])
        device.model = models[text]
    profiles = {profile_file(model): f"model: {model}\n{text}\n" for text, model in models.items()}
    buses = {
        bus.name: bus.keys | {"devices": devices}
        for bus in draft.buses
        if (devices := {device.name: _device(device) for device in bus.devices.values() if device.points})
    }
    lines = ["", *block({"profiles": list(profiles)}), "", *block({"buses": buses})]
    return {CONFIG: _HEAD + "\n".join(lines).replace("${", "$${") + "\n"} | profiles


def _profile(device: DeviceDraft) -> dict[str, Any]:
    profile: dict[str, Any] = {"like_home_assistant": True}
    if device.protocol != "rtu":
        profile["protocols"] = ["rtu", device.protocol]
    if device.address > 247:
        profile["highest_address"] = 255
    profile |= request_keys(device.points)
    profile["points"] = {}
    for run in runs_of_channels(device.points):
        keys = _by_name(run[0].keys)
        if len(run) > 1:
            keys |= {"channels": len(run)} | ({"stride": 1} if "bit" in keys else {})
        profile.setdefault(run[0].section, {})[run[0].entry] = keys
    return profile


def _by_name(tree: Any) -> Any:
    if isinstance(tree, dict):
        return {key: _by_name(value) for key, value in tree.items()}
    if isinstance(tree, list):
        return list(map(_by_name, tree))
    return tree.name if isinstance(tree, PointDraft) else tree


def _device(device: DeviceDraft) -> dict[str, Any]:
    keys: dict[str, Any] = {"model": device.model, "address": device.address}
    if device.protocol != "rtu":
        keys["protocol"] = device.protocol
    intervals = Counter(point.interval for point in device.points if point.interval is not None)
    usual = intervals.most_common(1)[0][0] if intervals else None
    if usual is not None:
        keys["interval"] = _duration(usual)
    points: dict[str, Any] = {}
    for run in runs_of_channels(device.points):
        own_interval = {} if run[0].interval in (None, usual) else {"interval": _duration(run[0].interval or 0)}
        shared = shared_keys(run)
        points[run[0].entry] = shared | own_interval
        if len(run) > 1:
            points |= {point.name: own_keys(point, shared, number) for number, point in enumerate(run, 1)}
    shown = {name: own for name, own in points.items() if own}
    return keys | ({"points": shown} if shown else {})


def _duration(seconds: int) -> str:
    seconds = min(seconds or MAX_INTERVAL, MAX_INTERVAL)  # to the gateway, 0 would mean flat out
    size, unit = next((size, unit) for size, unit in ((3600, "h"), (60, "min"), (1, "s")) if seconds % size == 0)
    return inline(f"{seconds // size}{unit}")
