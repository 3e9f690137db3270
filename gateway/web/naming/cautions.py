"""What a change to a point would do that its difference does not show."""

from collections.abc import Iterator
from decimal import Decimal

from gateway.config.schema import PointConfig
from gateway.profiles.classes import METERED_CLASSES, standard_unit
from gateway.profiles.codecs import exact
from gateway.web.naming.subject import Subject, digits
from gateway.web.naming.units import conversion


def cautions(subject: Subject, after: PointConfig) -> Iterator[str]:
    if subject.is_output:
        yield from _for_output(subject, subject.config, after)
    elif subject.is_total or _is_summed(subject):
        yield from _for_total(subject, subject.config, after)


def _is_summed(subject: Subject) -> bool:
    config = subject.config
    state_class = config.state_class or (subject.field and subject.field.spec.state_class) or ""
    return (
        state_class.startswith("total")
        or (config.device_class or subject.own_appearance.device_class) in METERED_CLASSES
    )


def _for_output(subject: Subject, before: PointConfig, after: PointConfig) -> Iterator[str]:
    title = subject.title
    if before.invert != after.invert:
        yield (
            f"On and Off change places for {title}. Every command, timer and automation will then do the opposite "
            "at the terminals, and an output that now shows Off will show On."
            + (" When its longest time on has passed, the gateway then switches it over." if after.max_on else "")
        )
    if before.enabled and not after.enabled:
        yield (
            f"{title} stays as it is now, even if it is on, and the gateway can no longer switch it."
            + (" Its longest time on is removed." if before.max_on else "")
            + (" Only the timer that is running now still switches it off." if subject.has_running_timer else "")
        )


def _for_total(subject: Subject, before: PointConfig, after: PointConfig) -> Iterator[str]:
    point = subject.device.points.get(subject.name)
    count = point.reading.value if point else None
    if count == 0 and before.offset == after.offset == 0:
        return  # nothing has been counted, so there are no statistics to spoil
    old_unit, new_unit = subject.unit, standard_unit(after.unit or subject.own_unit)
    factor = Decimal(1)
    if change := conversion(old_unit, new_unit):  # the same quantity in another unit is no jump
        factor = Decimal(change.factor.numerator) / change.factor.denominator
    if (before.scale * factor, before.offset * factor) != (after.scale, after.offset):
        harm = "Home Assistant's statistics take such a jump for consumption, or for a new meter."
        if not isinstance(count, int | float) or subject.locks("scale", "offset"):
            yield f"The change applies to all that {subject.title} has counted, so its value jumps. {harm}"
        else:
            old, new = (exact(count) * config.scale + config.offset for config in (before, after))
            old *= factor
            if _shown(old) != _shown(new):
                offset = _shown(after.offset + old - new)
                remedy = f" To avoid that, set the offset to {offset}." if change or old_unit == new_unit else ""
                yield f"{subject.title} jumps from {_shown(old)} to {_shown(new)}. {harm}{remedy}"
    if old_unit and old_unit != new_unit:
        yield f"Home Assistant has the statistics of {subject.title} in {old_unit}, and may ask you to mend them."


def _shown(number: Decimal) -> str:
    return digits(Decimal(f"{number:.7f}"))
