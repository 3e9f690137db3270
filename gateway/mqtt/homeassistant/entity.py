"""What the keys of one entity are made from."""

from dataclasses import dataclass
from typing import Any

from gateway.devices.device import Device
from gateway.devices.points import Appearance, LivePoint
from gateway.mqtt.topics import Topics
from gateway.profiles.fields import Value

Keys = dict[str, Any]  # one that is None is left out
NULL = object()  # for a key that must be sent as null


@dataclass(frozen=True)
class Entity:
    """A point as an entity of Home Assistant, with all that its discovery keys are made from."""

    device: Device
    point: LivePoint
    topics: Topics
    context: dict[str, Value]  # the module's settings as last read

    @property
    def look(self) -> Appearance:
        """The point's title, unit, device class and decimals under the module's settings."""
        return self.point.appearance(self.device.profile, self.context)

    def state_topic(self, point: str | None = None) -> str:
        return self.topics.state(self.device.name, point or self.point.name)

    def command_topic(self, point: str | None = None) -> str:
        return self.topics.command(self.device.name, point or self.point.name)

    def both_topics(self) -> Keys:
        """The keys for the point's state topic and command topic."""
        return {"state_topic": self.state_topic(), "command_topic": self.command_topic()}


def device_availability(device: Device, topics: Topics) -> list[Keys]:
    """The topics that must all say `online` for a device's entities to be available."""
    return [{"topic": topics.status}, {"topic": topics.availability(device.name)}]
