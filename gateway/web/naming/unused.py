"""Switches a device's unused points off, or on again, all together."""

from collections.abc import Iterator

from gateway.profiles.fields import RATE_SUFFIX, TOTAL_SUFFIX
from gateway.profiles.profile import SAFE_MODE_POINT
from gateway.web.naming import actions, groups
from gateway.web.naming.draft import WiringDraft
from gateway.web.naming.subject import Subject, mapping

_WATCHDOG_POINTS = (SAFE_MODE_POINT, "resume")  # one shows that it has tripped, and the other may be the only way back


def switch_off_unnamed(draft: WiringDraft) -> None:
    """Switches off each point of which the file says nothing, unless something needs it."""
    in_use = {name for name in mapping(draft.at("points")) if _is_described(draft, name)}
    in_use |= {name.removesuffix(RATE_SUFFIX) + TOTAL_SUFFIX for name in in_use if name.endswith(RATE_SUFFIX)}
    in_use |= {*groups.members(draft), *actions.commanded(draft), *_WATCHDOG_POINTS}
    for name, composite in draft.device.profile.spec.composites.items():
        in_use |= {name, *(part.point for part in composite.parts())}
    for name, subject in draft.subjects.items():
        is_running = _is_load(subject) and (subject.value or subject.has_running_timer)
        if is_running or any(draft.at("settings", field.name) for field in subject.analog.settings.values()):
            in_use.add(name)
    kept = [subject for name, subject in draft.subjects.items() if name in in_use and draft.config(name).enabled]
    in_use |= {name for subject in kept for name in _needed_by(draft, subject)}

    idle = [subject for name, subject in draft.subjects.items() if name not in in_use and draft.config(name).enabled]
    for subject in idle:
        draft.put(("points", subject.name, "enabled"), False)
    if idle:
        count = "1 point is" if len(idle) == 1 else f"{len(idle)} points are"
        draft.cautions.append(f"{count} no longer read or published, and will leave Home Assistant.")
    if outputs := [subject.title for subject in idle if _is_load(subject)]:
        draft.cautions.append(f"These outputs stay as they are, and can no longer be switched: {', '.join(outputs)}.")


def switch_on_all(draft: WiringDraft) -> None:
    for name in draft.subjects:
        if not draft.config(name).enabled:
            says_more = len(draft.at("points", name)) > 1
            draft.put(("points", name, "enabled") if says_more else ("points", name), None)


def _is_described(draft: WiringDraft, name: str) -> bool:
    """Whether the user has said anything of the point. A rate exists only because it is listed."""
    return draft.config(name).enabled and (bool(draft.at("points", name)) or name.endswith(RATE_SUFFIX))


def _is_load(subject: Subject) -> bool:
    return bool(subject.field and subject.is_output and not subject.field.spec.category)


def _needed_by(draft: WiringDraft, subject: Subject) -> Iterator[str]:
    if not (field := subject.field):
        return
    spec = field.spec
    templates = [spec.status, spec.exponent, spec.level]
    if counter := spec.counter:
        templates += [field.name, counter.running, counter.reset, counter.overflow]
    yield from map(field.sibling, filter(None, templates))
    if draft.config(subject.name).button:  # its counter finds a press that falls between two polls
        for other in draft.device.profile.totals.values():
            if other.spec.counter and other.sibling(other.spec.counter.input or "") == subject.name:
                yield other.name
