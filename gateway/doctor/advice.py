"""Finds the settings of a module that will cause trouble later. It does no I/O, and knows no model by name."""

from collections.abc import Callable, Iterator, Mapping

from gateway.config.site import DeviceSetup
from gateway.doctor.findings import Finding, Keys, warning, wrong
from gateway.profiles.fields import TOTAL_SUFFIX, AnyField, Point, Value
from gateway.profiles.profile import SAFE_MODE_POINT, Profile
from gateway.profiles.values import format_value, parse_value

RESTART_TAKES = 10  # seconds
ADVISED_TIMEOUT = "30"
YEAR = 365 * 86400
LINE_IN_FORCE, FACTORY_LINE = "line_in_force", "factory"
START_SUFFIX, AT_POWER_ON, SELF_STARTING = "_start", "power_on", ("power_on", "pulses")
MODE_SUFFIX, SWITCHED_OFF = "_mode", "off"


def fields_needed(setup: DeviceSetup, profile: Profile) -> list[AnyField]:
    """The fields that `Advice` judges by. No counter is among them, because a read may clear one."""
    names = [*profile.safe_mode_settings, *setup.config.settings, LINE_IN_FORCE, SAFE_MODE_POINT]
    for point in profile.totals.values():
        names += [*profile.needed_by(point), point.name + START_SUFFIX, point.name + MODE_SUFFIX, _running(point)]
    fields = (profile.fields[name] for name in dict.fromkeys(names) if name in profile.fields)
    return [field for field in fields if field.start in profile.bridgeable.get(field.table, ())]


class Advice:
    """Judges a module's watchdog, jumper and counters, and compares its settings with the configured ones."""

    def __init__(
        self, setup: DeviceSetup, profile: Profile, present: Mapping[str, Value], wanted: Mapping[str, Value]
    ) -> None:
        self._setup = setup
        self._profile = profile
        self._present = present
        self._wanted = wanted
        self._values = {**present, **wanted}  # what the configuration already cures needs no advice

    def findings(self, is_served: bool, watchdog_is_guess: bool) -> list[Finding]:
        return [*self._watchdog(watchdog_is_guess), *self._jumper(), *self._counters(), *self._differences(is_served)]

    def _watchdog(self, is_guess: bool) -> Iterator[Finding]:
        rules, has_failsafe = self._profile.spec.safe_mode, self._setup.config.failsafe.is_on
        if self._present.get(SAFE_MODE_POINT):
            yield warning("It reports safe mode: it has been left without requests for longer than its timeout.")
        if not rules:
            if has_failsafe:
                text = "does nothing, because this model has no watchdog."
                yield wrong(f"`failsafe` {text} Remove the key.", plain=f"Its fail-safe {text}")
            return
        if any(name not in self._values for name in self._profile.safe_mode_settings):
            return
        timeout = self._values[rules.timeout_setting]
        is_short = isinstance(timeout, int | float) and timeout < RESTART_TAKES
        longer = {rules.timeout_setting: ADVISED_TIMEOUT} if is_short else {}
        if not self._profile.meets(rules.enabled_when, self._values):
            if has_failsafe:
                enabling = {name: choices[0] for name, choices in rules.enabled_when.items()}
                text = "`failsafe` does nothing, because the module's watchdog is off"
                text += ", if the gateway has guessed its manual's meaning right." if is_guess else "."
                plain = f"Its fail-safe does nothing, because its watchdog {'seems to be' if is_guess else 'is'} off."
                yield wrong(text, self._cure(longer | enabling), topic="settings", plain=plain)
        elif is_short:
            text = (
                f"Its safe-mode timeout is {format_value(timeout)} s, so a restart of the service can trip safe mode. "
                f"Allow {RESTART_TAKES} s or more."
            )
            yield warning(text, self._cure(longer), topic="settings")

    def _jumper(self) -> Iterator[Finding]:
        line = self._profile.spec.line
        may_be_fitted = line.jumper and self._setup.config.address == line.address
        if may_be_fitted and line.jumper_shown and self._present.get(LINE_IN_FORCE) == FACTORY_LINE:
            text = (
                f"Jumper {line.jumper} seems to be fitted. It forces address {line.address} at {line.baud} baud, "
                "as on every new module. Give this one an address of its own"
            )
            yield warning(f"{text} with `rio-gateway set-line`.", topic="address", plain=f"{text}.")

    def _counters(self) -> Iterator[Finding]:
        values = self._values
        used = [point for point in self._profile.totals.values() if self._is_used(point)]
        if off := [point for point in used if values.get(point.name + MODE_SUFFIX) == SWITCHED_OFF]:
            yield self._about(off, "switched off in the module, so nothing is counted.", self._wrapping)
        used = [point for point in used if point not in off]
        if stopped := [point for point in used if values.get(_running(point)) is False]:
            command = f"rio-gateway write CONFIG {self._setup.name} {_running(stopped[0])}=ON"
            text = f"{self._names(stopped)}: stopped, so pulses are lost."
            yield warning(f"{text} To start one: `{command}`", topic="outputs", plain=text)
        if idle := [point for point in used if self._waits_for_a_start(point)]:
            text = "will not start again after a power cut."
            yield self._about(idle, text, lambda point: {point.name + START_SUFFIX: AT_POWER_ON})
        if cleared := [point for point in used if self._not_clearing(point)]:
            yield self._about(cleared, "cleared by every read, so a lost reply loses pulses.", self._not_clearing)
        if limited := [point for point in used if self._soon_stops_at_the_top(point)]:
            yield self._about(limited, "will stop counting at the highest count.", self._wrapping)

    def _differences(self, is_served: bool) -> Iterator[Finding]:
        for name, wanted in self._wanted.items():
            if name in self._present and self._present[name] != wanted:
                present = format_value(self._present[name])
                text = f"{name} is {present} in the module, but {format_value(wanted)} in `settings`."
                keep = "" if self._present[name] is None else f" To keep the module's value, put `{name}: {present}`."
                if is_served:
                    text += f" The service has not written it, or it was changed since; see the log.{keep}"
                    plain = f"{name} is {present} in the module, but is meant to be {format_value(wanted)}."
                    yield wrong(text, topic="settings", plain=plain)
                else:
                    yield warning(f"{text} The service will write and save it when it starts.{keep}")

    def _is_used(self, point: Point) -> bool:
        points = self._setup.config.points
        return any(name not in points or points[name].enabled for name in (point.name, point.name + TOTAL_SUFFIX))

    def _waits_for_a_start(self, point: Point) -> bool:
        name = point.name + START_SUFFIX
        has_choice = name in self._values and AT_POWER_ON in self._profile.fields[name].spec.enum.values()
        return has_choice and self._values[name] not in SELF_STARTING

    def _soon_stops_at_the_top(self, point: Point) -> bool:
        counter = point.spec.counter
        if not (counter and counter.highest and counter.highest / counter.max_rate < YEAR):
            return False
        is_known = all(name in self._values for name in self._wrapping(point))
        return is_known and not self._profile.meets(counter.wraps_when, self._values, point)

    @staticmethod
    def _wrapping(point: Point) -> dict[str, str]:
        """The settings that make a counter wrap round instead of stopping."""
        condition = point.spec.counter.wraps_when if point.spec.counter else {}
        return {point.sibling(name): choices[0] for name, choices in condition.items()}

    def _not_clearing(self, point: Point) -> dict[str, str]:
        """The setting that stops a read from clearing the counter, or nothing if reads do not clear it.

        Its value is empty if the profile names no other choice.
        """
        condition = point.spec.counter.cleared_by_read_when if point.spec.counter else None
        if not condition or not self._profile.meets(condition, self._values, point):
            return {}
        name, clearing = next(iter(condition.items()))
        choices = self._profile.settings[point.sibling(name)].spec.enum.values()
        return {point.sibling(name): next((choice for choice in choices if choice not in clearing), "")}

    def _about(self, points: list[Point], text: str, cure: Callable[[Point], dict[str, str]]) -> Finding:
        """One warning about several counters, with the settings that cure each."""
        settings = {name: value for point in points for name, value in cure(point).items()}
        return warning(f"{self._names(points)}: {text}", self._cure(settings), topic="settings")

    def _names(self, counters: list[Point]) -> str:
        is_all = len(counters) == len(self._profile.totals) > 2
        return f"All {len(counters)} counters" if is_all else ", ".join(point.name for point in counters)

    def _cure(self, settings: dict[str, str]) -> Keys:
        """Those of these settings that a configuration may hold, as its `settings` key."""
        allowed = {name: text for name, text in settings.items() if self._may_be_configured(name, text)}
        return {"settings": allowed} if allowed else {}

    def _may_be_configured(self, name: str, text: str) -> bool:
        if not (setting := self._profile.settings.get(name)):
            return False
        try:
            parse_value(setting.spec, text)
        except ValueError:
            return False
        return setting.spec.writable and setting.kind == "normal"


def _running(point: Point) -> str:
    """The name of the point that starts and stops this counter."""
    return point.sibling(point.spec.counter.running or "") if point.spec.counter else ""
