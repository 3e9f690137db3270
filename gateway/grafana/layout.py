"""Decides which points share a panel, and what cannot be shown."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from gateway.config.checks.automation import default_unit
from gateway.config.checks.names import identifier
from gateway.config.site import DeviceSetup, Site
from gateway.devices.points import Appearance, LivePoint
from gateway.devices.poll.dependencies import rates_of
from gateway.devices.poll.readings import live_points
from gateway.errors import BadInput
from gateway.grafana.panels import Json, PanelKind, dashboard, panel
from gateway.grafana.remembered import Remembered
from gateway.mqtt.topics import Topics
from gateway.profiles.classes import standard_unit
from gateway.profiles.fields import POSITION_SUFFIX, TILT_SUFFIX, Value
from gateway.profiles.labels import in_words
from gateway.profiles.profile import Profile

Note = Callable[[str], None]

# The data source encodes topics with `btoa`, which throws on Cyrillic and gives other bytes than UTF-8 for `é`.
_ONLY_ASCII = "Grafana's MQTT data source takes only ASCII topics"
# A stream's name holds the topic in base64 and some 75 characters of ids, and Grafana refuses one of more than 160.
MAX_SAFE_TOPIC_LENGTH = 64


def site_dashboard(site: Site, topics: Topics, remembered: Remembered, note: Note) -> Json:
    """The dashboard for a site's devices. `note` is told what is left out. Raises BadInput if that is everything."""
    if not topics.base.isascii():
        raise BadInput(f"the base topic '{topics.base}' cannot be used: {_ONLY_ASCII}")
    if not site.config.telemetry_interval:
        note("telemetry_interval is 0s, so the panels will stay empty until you turn telemetry on")
    panels: list[Json] = []
    for name, setup in site.devices.items():
        if not name.isascii():
            note(f"{name} is left out: {_ONLY_ASCII}; use a key such as '{identifier(name)}', with `name: {name}`")
            continue
        # The service writes the configured settings to the module, so they outrank what it last saw there.
        settings = remembered.get((name, setup.profile.model), {}) | setup.settings
        topic = topics.live_telemetry(name)
        if len(topic) > MAX_SAFE_TOPIC_LENGTH:
            note(f"{name}: Grafana may refuse a topic of over {MAX_SAFE_TOPIC_LENGTH} characters; shorten {topic}")
        panels += _device_panels(setup, topic, settings, note)
    if not panels:
        raise BadInput("no device can be shown, so no dashboard was written")
    return dashboard(topics.base, panels)


def _device_panels(setup: DeviceSetup, topic: str, settings: dict[str, Value], note: Note) -> Iterator[Json]:
    profile = setup.profile.under(setup.assumed)
    groups: dict[tuple[PanelKind, str | None], dict[str, Appearance]] = defaultdict(dict)
    without_unit = []
    for point in live_points(setup).values():
        if not _is_shown(point, setup):
            continue
        appearance, kind = point.appearance(profile, settings), _kind_of(point)
        if not _knows_unit(point, profile, settings):
            appearance = appearance._replace(unit=None)
            without_unit.append(point.name)
        groups[kind, appearance.unit if kind is PanelKind.GRAPH else None][point.name] = appearance
    for kind, name, appearance in _added_points(setup):
        groups[kind, appearance.unit][name] = appearance
    if not groups:
        note(f"{setup.name} is left out: it has no point to show")
    if without_unit:
        note(
            f"{setup.name}: no unit for {', '.join(without_unit)}, as that depends on the module's settings; "
            "give `settings` or `unit`, or run this again once the module has been online"
        )
    for (kind, unit), points in groups.items():
        title = f"{setup.config.name or setup.name}: {kind.value}" + (f" in {unit}" if unit else "")
        yield panel(kind, title, topic, points)


def _added_points(setup: DeviceSetup) -> Iterator[tuple[PanelKind, str, Appearance]]:
    """The rates and covers, which the service works out instead of reading them."""
    for name in rates_of(setup):
        config = setup.config.points[name]
        unit = default_unit(config) if config.unit is None else standard_unit(config.unit) or None
        yield (
            PanelKind.GRAPH,
            name,
            Appearance(config.name or in_words(name), unit, config.device_class, config.precision),
        )
    for name, cover in setup.config.covers.items():
        title = cover.name or in_words(name)
        yield PanelKind.STATES, name, Appearance(title, None, None, None)
        yield PanelKind.GRAPH, name + POSITION_SUFFIX, Appearance(f"{title} position", "%", None, 0)
        if cover.tilt:
            yield PanelKind.GRAPH, name + TILT_SUFFIX, Appearance(f"{title} tilt", "%", None, 0)


def _is_shown(point: LivePoint, setup: DeviceSetup) -> bool:
    return point.shows_value and (point.is_total or not point.field.spec.hidden or point.name in setup.config.points)


def _kind_of(point: LivePoint) -> PanelKind:
    if point.is_total:
        return PanelKind.TOTALS
    if point.is_switch:
        return PanelKind.SWITCHES
    return PanelKind.GRAPH if point.field.spec.is_number else PanelKind.STATES


def _knows_unit(point: LivePoint, profile: Profile, settings: dict[str, Value]) -> bool:
    """Whether the known settings are enough to tell the point's unit."""
    if point.config.unit is not None:
        return True
    for variant in point.field.spec.variants:
        if profile.meets(variant.when, settings, point.field):
            return True
        if any(point.field.sibling(template) not in settings for template in variant.when):
            return False
    return True
