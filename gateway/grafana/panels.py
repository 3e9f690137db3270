"""Grafana's JSON for panels that read from its MQTT data source, and for the dashboard around them."""

import enum
import hashlib
import re
from typing import Any

from gateway.devices.points import Appearance

Json = dict[str, Any]

DATA_SOURCE = "grafana-mqtt-datasource"
ARRIVAL_FIELD = "Time"  # added by the data source
WIDTH, HEIGHT, COLUMNS = 12, 8, 2


class PanelKind(enum.Enum):
    """What a panel shows. The value is part of its title."""

    GRAPH = "values"
    TOTALS = "totals"
    SWITCHES = "on and off"
    STATES = "states"


_ON_OFF = {"type": "value", "options": {"0": {"text": "off", "color": "gray"}, "1": {"text": "on", "color": "green"}}}
_GRAY = {"mode": "fixed", "fixedColor": "gray"}
_STYLES: dict[PanelKind, tuple[str, Json, Json]] = {  # the panel's type, its fields' defaults, and its options
    PanelKind.GRAPH: ("timeseries", {}, {}),
    PanelKind.TOTALS: (
        "stat",
        {"color": {"mode": "fixed", "fixedColor": "text"}},
        {"textMode": "value_and_name", "graphMode": "none"},
    ),
    PanelKind.SWITCHES: ("state-timeline", {"color": _GRAY, "mappings": [_ON_OFF]}, {}),
    PanelKind.STATES: ("state-timeline", {"color": _GRAY}, {}),
}


def panel(kind: PanelKind, title: str, topic: str, points: dict[str, Appearance]) -> Json:
    """One panel, which shows these points from the messages on a topic."""
    panel_type, defaults, options = _STYLES[kind]
    fields = "|".join(map(re.escape, [ARRIVAL_FIELD, *points]))
    return {
        "type": panel_type,
        "title": title,
        "datasource": {"type": DATA_SOURCE, "uid": "${datasource}"},
        "targets": [{"refId": "A", "topic": topic}],  # as plain text: the data source encodes it
        "transformations": [{"id": "filterFieldsByName", "options": {"include": {"pattern": f"^({fields})$"}}}],
        "fieldConfig": {
            "defaults": defaults,
            "overrides": [_override(name, appearance) for name, appearance in points.items()],
        },
        "options": options,
    }


def dashboard(base_topic: str, panels: list[Json]) -> Json:
    """A dashboard that lays the panels out in a grid."""
    return {
        # The same for the same gateway, so that a new import replaces the old one. Grafana allows 40 characters.
        "uid": "rio-site-" + hashlib.sha256(base_topic.encode()).hexdigest()[:12],
        "title": f"rio-gateway: {base_topic}",
        "description": "Live values. Written by `rio-gateway dashboard`.",
        "tags": ["rio-gateway"],
        "schemaVersion": 39,
        "time": {"from": "now-15m", "to": "now"},
        "refresh": "",
        "liveNow": True,
        "templating": {"list": [{"name": "datasource", "label": "MQTT", "type": "datasource", "query": DATA_SOURCE}]},
        "panels": [{"id": index + 1, "gridPos": _place(index), **each} for index, each in enumerate(panels)],
    }


def _override(name: str, appearance: Appearance) -> Json:
    # A suffix shows the unit as it was typed; Grafana's own units rescale values, and its `m` means minutes.
    properties = {
        "displayName": appearance.title,
        "unit": appearance.unit and f"suffix:{appearance.unit}",
        "decimals": appearance.decimals,
    }
    return {
        "matcher": {"id": "byName", "options": name},
        "properties": [{"id": key, "value": value} for key, value in properties.items() if value is not None],
    }


def _place(index: int) -> Json:
    row, column = divmod(index, COLUMNS)
    return {"x": column * WIDTH, "y": row * HEIGHT, "w": WIDTH, "h": HEIGHT}
