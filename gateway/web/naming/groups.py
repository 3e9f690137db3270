"""Outputs that work together: a device's covers and interlocks, as the form shows and changes them."""

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from gateway.config.checks.automation import is_rate
from gateway.config.checks.names import identifier
from gateway.config.schema import COVER_OUTPUT_KEYS, CoverConfig, InterlockConfig
from gateway.documents.problems import first_mistake
from gateway.editing.wording import listed
from gateway.errors import BadInput
from gateway.profiles.fields import POSITION_SUFFIX, RESERVED_NAMES, TILT_SUFFIX
from gateway.web.calls import Body
from gateway.web.naming import actions
from gateway.web.naming.draft import WiringDraft
from gateway.web.naming.subject import is_locked, mapping, with_seconds

WIRINGS = {"two": ("open", "close"), "power": ("power", "direction")}
_LABELS = {"travel": "the time to open or close", "tilt": "the time to turn the slats", "pause": "the pause"}


class CoverChange(Body):
    """The answers that the user has changed for one cover."""

    key: str | None = None  # None for a new cover
    answers: dict[str, str] | None  # None removes it


class Interlock(Body):
    """One interlock as the form has it."""

    outputs: list[str]
    pause: str = ""


def _has_lock(value: object) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return is_locked(value) or any(map(_has_lock, inner))


def _text(value: object) -> str:
    return value if isinstance(value, str) else ""


def cover_answers(written: Mapping[str, Any]) -> dict[str, str]:
    wiring = "power" if written.get("power") else "two"
    first, second = (_text(written.get(role)) for role in WIRINGS[wiring])
    travel = mapping(written.get("travel")) or {"open": written.get("travel")}
    answers = {key: _text(written.get(key)) for key in ("name", "tilt", "pause")}
    answers |= {"wiring": wiring, "first": first, "second": second}
    answers |= {"opening": _text(travel.get("open")), "closing": _text(travel.get("close"))}
    return answers | {"device_class": _text(written.get("device_class")).lower()}


def describe(draft: WiringDraft) -> dict[str, Any]:
    covers = {key: mapping(cover) for key, cover in mapping(draft.at("covers")).items()}
    return {
        "outputs": [[name, draft.title(name)] for name in _outputs(draft)],
        "covers": [
            {"key": key, "answers": cover_answers(cover), "locked": _has_lock(cover)} for key, cover in covers.items()
        ],
        "interlocks": [group.model_dump() for group in _interlocks(draft)],
        "interlocks_locked": _has_lock(draft.at("interlocks")),
    }


def _outputs(draft: WiringDraft) -> list[str]:
    if draft.device.setup.config.protocol == "dcon":
        return []
    return [
        name
        for name, subject in draft.subjects.items()
        if subject.field and subject.is_output and (not subject.field.spec.category or subject.is_interlocked)
    ]


def _interlocks(draft: WiringDraft) -> list[Interlock]:
    groups = map(mapping, draft.at("interlocks") or ())
    return [
        Interlock(outputs=[_text(name) for name in group.get("outputs") or ()], pause=_text(group.get("pause")))
        for group in groups
    ]


def _roles(draft: WiringDraft) -> dict[str, str]:
    """What each output of a cover does for it."""
    covers = map(mapping, mapping(draft.at("covers")).values())
    return {cover[role]: role for cover in covers for role in COVER_OUTPUT_KEYS if _text(cover.get(role))}


def _pairs(draft: WiringDraft) -> set[frozenset[str]]:
    """The pairs of outputs that are never on together."""
    covers = map(mapping, mapping(draft.at("covers")).values())
    groups = [[_text(cover.get("open")), _text(cover.get("close"))] for cover in covers if cover.get("open")]
    groups += [group.outputs for group in _interlocks(draft)]
    return {frozenset(pair) for group in groups for pair in itertools.combinations(group, 2)}


def members(draft: WiringDraft) -> set[str]:
    """The outputs that belong to a cover or an interlock."""
    return {*_roles(draft), *(name for group in _interlocks(draft) for name in group.outputs)}


def change(draft: WiringDraft, covers: Iterable[CoverChange], interlocks: list[Interlock] | None) -> None:
    roles, pairs, before = _roles(draft), _pairs(draft), members(draft)
    for cover in covers:
        _change_cover(draft, cover)
    if interlocks is not None:
        _change_interlocks(draft, interlocks)
    _check_sharing(draft)
    for output in sorted(members(draft) - before):
        if draft.config(output).invert != draft.subjects[output].config.invert:
            raise BadInput(f"Save the inversion of {draft.title(output)} first, and check that Off is off.")
        if not draft.config(output).enabled:
            draft.put(("points", output, "enabled"), None)
    new_roles, new_pairs = _roles(draft), _pairs(draft)
    for output, role in new_roles.items():
        if roles.get(output) != role:
            _take_for_motor(draft, output, is_new=output not in roles)
    for pair in new_pairs - pairs:
        if all(_is_on(draft, output) for output in pair):
            raise BadInput(f"{_listed(draft, pair)} are both on. Switch one off before you interlock them.")
    if freed := roles.keys() - new_roles.keys():
        draft.cautions.append(
            f"The gateway will no longer time or guard the motor on {_listed(draft, freed)}. Disconnect it first."
        )
    if loose := {output for pair in pairs - new_pairs for output in pair} - freed:
        draft.cautions.append(f"Outputs that were kept apart can then be on together: {_listed(draft, loose)}.")


def _listed(draft: WiringDraft, outputs: Iterable[str]) -> str:
    return listed(map(draft.title, sorted(outputs)))


def _is_on(draft: WiringDraft, output: str) -> bool | None:
    """None if that is not known."""
    subject = draft.subjects[output]
    return True if subject.has_running_timer else None if subject.value is None else bool(subject.value)


def _change_cover(draft: WiringDraft, asked: CoverChange) -> None:
    written = mapping(draft.at("covers", asked.key)) if asked.key else {}
    if asked.key and not written:
        raise BadInput("That blind is no longer in the configuration. Load the page again.")
    before = cover_answers(written)
    answers = before | {key: said.strip() for key, said in (asked.answers or {}).items()}
    title = answers["name"] or asked.key or "The new blind"
    if _has_lock(written):
        raise BadInput(f"{title}: part of it comes from a variable, so change it in the file")
    key = asked.key or _free_key(draft, answers["name"] or answers["device_class"])
    if asked.answers is None:
        _check_not_commanded(draft, title, (key, key + POSITION_SUFFIX, key + TILT_SUFFIX))
        draft.put(("covers", key) if len(mapping(draft.at("covers"))) > 1 else ("covers",), None)
        return
    try:
        keys = _cover_keys(draft, answers, {name for name in answers if answers[name] != before.get(name)})
        cover = CoverConfig.model_validate({name: value for name, value in (written | keys).items() if value})
    except ValidationError as failure:
        mistake = first_mistake(failure)
        raise BadInput(f"{title}: {_LABELS.get(str(mistake.key[0]), 'its name')}: {mistake.message}") from None
    except ValueError as error:
        raise BadInput(f"{title}: {error}") from None
    if not cover.tilt:
        _check_not_commanded(draft, f"The slats of {title}", [key + TILT_SUFFIX])
    _check_time_limits(draft, title, cover)
    if asked.key:
        draft.put_keys(("covers", key), keys)
    else:
        draft.put(("covers", key), {name: value for name, value in keys.items() if value})


def _cover_keys(draft: WiringDraft, answers: Mapping[str, str], changed: set[str]) -> dict[str, Any]:
    outputs = (answers["first"], answers["second"])
    if answers["wiring"] not in WIRINGS or len(set(outputs) & set(_outputs(draft))) < 2:
        raise ValueError("choose two different outputs")
    if not answers["opening"]:
        raise ValueError("give the time that it takes to open")
    keys: dict[str, Any] = {key: answers[key] or None for key in ("name", "device_class") if key in changed}
    keys |= dict.fromkeys(COVER_OUTPUT_KEYS) | dict(zip(WIRINGS[answers["wiring"]], outputs, strict=True))
    if changed & {"opening", "closing"}:
        opening, closing = with_seconds(answers["opening"]), with_seconds(answers["closing"])
        keys["travel"] = opening if closing in ("", opening) else {"open": opening, "close": closing}
    return keys | {key: with_seconds(answers[key]) or None for key in ("tilt", "pause") if key in changed}


def _free_key(draft: WiringDraft, name: str) -> str:
    """A new cover's name in topics, made from the name that the user has given it."""
    profile = draft.device.profile
    taken = {*RESERVED_NAMES, *profile.fields, *profile.totals, *profile.spec.composites}
    endings = ("", POSITION_SUFFIX, TILT_SUFFIX)
    # A cover that this change removes counts too, or the new one would inherit its position and its entity.
    covers = (*mapping(draft.at("covers")), *draft.device.setup.config.covers)
    taken |= {key + ending for key in covers for ending in endings}
    stem = re.sub(r"_+", "_", identifier(name).lower())[:40].strip("_") or "blind"
    keys = (stem if number == 1 else f"{stem}_{number}" for number in itertools.count(1))
    return next(key for key in keys if not is_rate(profile, key) and taken.isdisjoint(key + end for end in endings))


def _check_not_commanded(draft: WiringDraft, title: str, names: Iterable[str]) -> None:
    commanded = actions.commanded(draft)
    if by := next((commanded[name] for name in names if name in commanded), None):
        raise BadInput(f"{title} cannot be removed while {by} has an action for it. Remove that action first.")


def _check_time_limits(draft: WiringDraft, title: str, cover: CoverConfig) -> None:
    for output in cover.outputs:
        longest = draft.config(output).max_on
        if longest and (output == cover.direction or longest < cover.whole_run(output)):
            raise BadInput(f"{title}: the longest time on of {draft.title(output)} would cut a run short. Clear it.")


def _change_interlocks(draft: WiringDraft, wanted: list[Interlock]) -> None:
    if wanted == _interlocks(draft):
        return
    if _has_lock(draft.at("interlocks")):
        raise BadInput("Part of an interlock comes from a variable, so change the interlocks in the file.")
    present, groups = _interlocks(draft), []
    for group in wanted:
        if group in present:
            groups.append(draft.at("interlocks")[present.index(group)])
            continue
        outputs = list(dict.fromkeys(group.outputs))
        if len(outputs) < 2 or not set(outputs) <= set(_outputs(draft)):
            raise BadInput("An interlock needs two or more outputs.")
        keys = {"outputs": outputs} | ({"pause": with_seconds(group.pause.strip())} if group.pause.strip() else {})
        try:
            InterlockConfig.model_validate(keys)
        except ValidationError as failure:
            raise BadInput(f"The pause of an interlock: {first_mistake(failure).message}") from None
        groups.append(keys)
    draft.put(("interlocks",), groups or None)


def _check_sharing(draft: WiringDraft) -> None:
    covers = map(mapping, mapping(draft.at("covers")).values())
    outputs = [cover[role] for cover in covers for role in COVER_OUTPUT_KEYS if _text(cover.get(role))]
    if shared := {output for output in outputs if outputs.count(output) > 1}:
        raise BadInput(f"Two blinds cannot share {_listed(draft, shared)}.")
    directions = {output for output, role in _roles(draft).items() if role == "direction"}
    if held := directions & {output for group in _interlocks(draft) for output in group.outputs}:
        raise BadInput(
            f"A blind's direction cannot be interlocked: {_listed(draft, held)}. Interlock its power instead."
        )


def _take_for_motor(draft: WiringDraft, output: str, is_new: bool) -> None:
    """Guards an output that gets a role in a cover, and drops what it cannot be beside that."""
    title, config, is_on = draft.title(output), draft.config(output), _is_on(draft, output)
    if is_on:
        raise BadInput(f"{title} is on, and the blind would take that for a run. Switch it off under Controls first.")
    if is_on is None:
        draft.cautions.append(f"The gateway cannot see whether {title} is on. If it is, that counts as a run.")
    if not is_new:
        return
    if config.shown_as or config.device_class or draft.subjects[output].config.name:
        draft.cautions.append(f"{title} has been in use for something else. The blind will switch it on and off.")
    if by := actions.commanded(draft).get(output):
        draft.cautions.append(f"{by} has an action for {title}, which will then work the motor.")
    if config.invert:
        draft.cautions.append(f"{title} is inverted, so its terminals are live whenever the blind has it off.")
    draft.put_keys(("points", output), {"as": None, "device_class": None})
    if config.entity_id:
        draft.put(("points", output, "entity_id"), f"switch.{config.entity_id.partition('.')[2]}")
