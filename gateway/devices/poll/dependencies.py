"""What a site's buttons, actions, rates and dimmed outputs need to have read, beyond the points that it shows."""

from gateway.config.site import DeviceSetup
from gateway.profiles.fields import RATE_SUFFIX, Point

BUTTON_INTERVAL = 0.025
PRESS_COUNT_INTERVAL = 0.2  # half a double press, so that a press that only the count shows can be part of one


def buttons_of(setup: DeviceSetup) -> dict[str, Point | None]:
    """The inputs that are buttons, each with its counter if it has one."""
    names = [name for name, config in setup.config.points.items() if config.button and config.enabled]
    if not names:
        return {}
    points = setup.profile.points_over(setup.config.protocol)
    counters = {
        point.sibling(point.spec.counter.input): point
        for point in points.values()
        if point.spec.counter and point.spec.counter.input
    }
    return {name: counters.get(name) for name in names if name in points and points[name].spec.is_bool}


def prompt_inputs(setup: DeviceSetup) -> list[str]:
    """The inputs that somebody waits for: the buttons, and those with actions."""
    acting = (name for name, config in setup.config.points.items() if config.actions and not config.button)
    return [*buttons_of(setup), *(name for name in acting if name in setup.profile.points_over(setup.config.protocol))]


def rates_of(setup: DeviceSetup) -> dict[str, Point]:
    """The rates that the site names, each with its counter."""
    rates = {}
    for name, config in setup.config.points.items():
        if config.enabled and name.endswith(RATE_SUFFIX) and name not in setup.profile.points:
            counter = setup.profile.points_over(setup.config.protocol).get(name.removesuffix(RATE_SUFFIX))
            if counter and counter.spec.counter:
                rates[name] = counter
    return rates


def settings_needed(setup: DeviceSetup) -> list[str]:
    """The settings that say which edges a button's counter counts, and whether a light or fan has a level."""
    names: list[str] = []
    for counter in buttons_of(setup).values():
        if counter and (spec := counter.spec.counter):
            names += map(counter.sibling, spec.both_edges_when or ())
    for name, config in setup.config.points.items():
        if config.shown_as in ("light", "fan") and (output := setup.profile.points.get(name)):
            names += map(output.sibling, output.spec.level_when)
    return list(dict.fromkeys(names))
