"""Describes the gateway itself to Home Assistant, as a device with a few diagnostic entities."""

from collections.abc import Iterable
from typing import Any

from gateway import __version__
from gateway.config.checks.names import identifier
from gateway.mqtt.homeassistant.entity import Keys
from gateway.mqtt.topics import Topics

_BUS_FIGURES = {"load": "load", "error_rate": "error rate"}


def describe(topics: Topics, buses: Iterable[str]) -> dict[str, Any]:
    """The gateway's discovery message. All its entities read the one diagnostics topic."""
    components: dict[str, Keys] = {
        "version": {"platform": "sensor", "name": "Version", "value_template": "{{ value_json.version }}"},
        "problem": {
            "platform": "binary_sensor",
            "name": "Problem",
            "device_class": "problem",
            "value_template": "{{ 'ON' if value_json.problem else 'OFF' }}",
            "json_attributes_topic": topics.diagnostics,
            "json_attributes_template": "{{ {'reason': value_json.reason} | tojson }}",
        },
    }
    for bus in buses:
        for figure, title in _BUS_FIGURES.items():
            components[_key(bus, figure)] = {
                "platform": "sensor",
                "name": f"Bus {bus} {title}",
                "unit_of_measurement": "%",
                "state_class": "measurement",
                # A new bus is announced before the topic has its figures.
                "value_template": f"{{{{ value_json.buses.get('{bus}', {{}}).get('{figure}') }}}}",
            }
    for key, component in components.items():
        unique_id = f"{topics.gateway_id}_{key}"
        component |= {
            "unique_id": unique_id,
            "default_entity_id": f"{component['platform']}.{unique_id.lower().replace('-', '_')}",
            "entity_category": "diagnostic",
            "state_topic": topics.diagnostics,
        }
    return {
        "device": {
            "identifiers": [topics.gateway_id],
            "name": topics.gateway_id,
            "model": "rio-gateway",
            "sw_version": __version__,
        },
        "origin": {"name": "rio-gateway", "sw_version": __version__},
        "availability": [{"topic": topics.status}],
        "components": components,
    }


def removals(buses: Iterable[str]) -> dict[str, Keys]:
    """The `components` that remove the entities of these buses."""
    return {_key(bus, figure): {"platform": "sensor"} for bus in buses for figure in _BUS_FIGURES}


def _key(bus: str, figure: str) -> str:
    return f"bus_{identifier(bus)}_{figure}"
