"""Finds where the gateway's topics run into Home Assistant's.

The gateway publishes BASE/status and BASE/DEVICE/POINT. It listens to PREFIX/status, and describes each device on
PREFIX/device/ID/config. Every other topic ends in a word (`set`, `result`, `availability`, `telemetry`, `heartbeat`)
that neither of those two ends in, and no point's topic is deep enough to pass for a command.
"""

from collections.abc import Iterator

from gateway.config.checks.names import identifier
from gateway.config.schema import HomeAssistantConfig
from gateway.config.site import DeviceSetup, Site
from gateway.documents.problems import KeyPath

_USUAL_PREFIX = HomeAssistantConfig.model_fields["prefix"].default


def collisions(site: Site) -> Iterator[tuple[KeyPath, str]]:
    """The clashes of topics with which the gateway cannot work, each with its key in the file."""
    base, prefix = site.config.mqtt.base_topic, site.config.home_assistant.prefix
    if not site.config.home_assistant.discovery:
        return
    if base == prefix:
        is_given = "base_topic" in site.config.mqtt.model_fields_set
        yield (
            ("mqtt", "base_topic") if is_given else ("home_assistant", "prefix"),
            f"base_topic and home_assistant.prefix must differ: the gateway would take its own {base}/status "
            "for a restart of Home Assistant, and publish everything again without end",
        )
    taken = {f"{prefix}/device/{identifier(f'{base}_{name}')}/config": "discovery" for name in site.devices}
    taken[f"{prefix}/status"] = "birth"
    for setup in site.devices.values():
        for point in _published(setup):
            if role := taken.get(topic := f"{base}/{setup.name}/{point}"):
                yield (
                    ("buses", setup.bus.name, "devices", setup.name),
                    f"its point '{point}' would be published on {topic}, which is Home Assistant's {role} topic; "
                    "rename the device, or change base_topic",
                )


def overlaps(site: Site) -> Iterator[str]:
    """Warnings about topics with which the gateway works, but which may confuse Home Assistant."""
    base, prefix = site.config.mqtt.base_topic, site.config.home_assistant.prefix
    if base in (prefix, _USUAL_PREFIX):
        yield f"{base}/status is also where Home Assistant says that it has started; choose another base_topic"
    if not site.config.home_assistant.discovery:
        return
    owners: dict[str, str] = {}
    for setup in site.devices.values():
        device_id = identifier(f"{base}_{setup.name}")
        for point in _published(setup):
            topic = f"{base}/{setup.name}/{point}"
            depth = topic.count("/") - prefix.count("/")
            if point == "config" and topic.startswith(f"{prefix}/") and depth in (3, 4):
                yield f"Home Assistant may take {topic} for a discovery topic; move base_topic out of {prefix}/"
            if (first := owners.setdefault(f"{device_id}_{point}", topic)) != topic:
                yield f"{first} and {topic} get the same id in Home Assistant; rename one of the devices"


def _published(setup: DeviceSetup) -> Iterator[str]:
    points = setup.config.points
    covers = (topic for name, cover in setup.config.covers.items() for topic in cover.topics(name))
    names = dict.fromkeys((*setup.profile.points, *setup.profile.totals, *points, *covers))
    return (name for name in names if name not in points or points[name].enabled)
