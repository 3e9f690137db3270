"""A site while it is being put together. Each part remembers where it came from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gateway.bus.planner import Span
from gateway.importing.load.source import Place

Keys = Mapping[str, Any]


class DraftNote(NamedTuple):
    """A remark for the report, about an entity, a hub or a call."""

    place: Place
    subject: str
    text: str


class UnconvertibleError(ValueError):
    """The gateway has nothing that would do the same."""


@dataclass(eq=False)
class PointDraft:
    """A future point or composite, with its keys for the profile and for the configuration."""

    label: str
    place: Place
    keys: dict[str, Any]  # in the profile
    site: dict[str, Any] = field(default_factory=dict)  # in the configuration
    interval: int | None = None
    name: str = ""
    section: str = "points"  # of the profile; `keys` may refer to other drafts, which stand for their names
    request: Span | None = None  # by which Home Assistant reads it, if that holds more than this value
    entry: str = ""  # its key in the profile, which has {n} in it if the point is one of several channels


@dataclass(eq=False)
class DeviceDraft:
    """A future device: the points at one address of a hub."""

    hub: str
    address: int
    protocol: str
    place: Place
    points: list[PointDraft] = field(default_factory=list)
    name: str = ""
    model: str = ""


@dataclass(eq=False)
class BusDraft:
    """A future bus, with its devices by address."""

    name: str
    keys: dict[str, Any]
    place: Place
    devices: dict[int, DeviceDraft] = field(default_factory=dict)


@dataclass
class Draft:
    """The future site, and the notes on what was changed or left out."""

    buses: list[BusDraft] = field(default_factory=list)
    notes: list[DraftNote] = field(default_factory=list)
    taken_models: list[str] = field(default_factory=list)  # of the site that it is added to

    @property
    def devices(self) -> Iterator[DeviceDraft]:
        return (device for bus in self.buses for device in bus.devices.values() if device.points)
