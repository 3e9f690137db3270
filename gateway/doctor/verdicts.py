"""Words what is known about each doubt of a module's manual, and whether anything rests on an open one."""

from collections.abc import Mapping

from gateway.config.site import DeviceSetup
from gateway.devices.access.doubts import Doubts, Verdict
from gateway.devices.device import Device
from gateway.doctor.advice import FACTORY_LINE, LINE_IN_FORCE
from gateway.doctor.findings import Finding, Keys, note, ok, warning, wrong
from gateway.profiles.fields import Value
from gateway.profiles.profile import BYTE_ORDER

_HOW = {"assume": "assumed", "witness": "as read from the module", "exercise": "as tried", "profile": "by the manual"}


def judge(device: Device, verdicts: Mapping[str, Verdict]) -> list[Finding]:
    """A finding for each doubt's verdict."""
    setup, doubts = device.setup, device.module.doubts
    return [
        _judge(setup, doubts, name, verdict).model_copy(update={"doubt": name}) for name, verdict in verdicts.items()
    ]


def by_the_line(device: Device, values: Mapping[str, Value]) -> dict[str, Verdict]:
    """Verdicts on whether a module's register shows its jumper.

    A module that reports the factory line, yet answers at another address, does not show it.
    """
    setup, factory = device.setup, device.profile.spec.line
    if (shown := values.get(LINE_IN_FORCE)) is None:
        return {}
    is_proof = shown == FACTORY_LINE and setup.config.address != factory.address
    evidence = f"{LINE_IN_FORCE} is {shown} and the module answers at address {setup.config.address}"
    return {
        name: Verdict(reading, "witness", evidence) if is_proof else Verdict(None, None, f"{evidence}, which fits both")
        for name, doubt in setup.profile.doubts.items()
        for reading in doubt.readings
        if device.module.doubts.is_open(name)
        and factory.jumper_shown
        and not setup.profile.under({name: reading}).spec.line.jumper_shown
    }


def _judge(setup: DeviceSetup, doubts: Doubts, name: str, verdict: Verdict) -> Finding:
    doubt, resting = setup.profile.doubts[name], _resting_on(setup, name)
    because = f": {verdict.evidence.rstrip('.')}" if verdict.evidence else ""
    if verdict.answer is None:
        text = f"{name} is open{because}. {doubt.question} The guess is {doubt.default}."
        if not resting:
            hint = f" {doubt.settled_by}" if doubt.settled_by and not verdict.evidence else ""
            return note(f"{text} Nothing in your configuration rests on it.{hint}")
        choices = " or ".join(doubt.readings)
        cure = f"If you know the answer, give the device `assume: {{{name}: ANSWER}}` with {choices}."
        return wrong(f"{text} That guess is behind {resting}. {doubt.settled_by} {cure}", plain=_unsettled(resting))
    text = f"{name} is {verdict.answer}, {_HOW[verdict.source or 'profile']}{because}."
    assumed = setup.assumed.get(name)
    seen = doubts.witnessed.get(name) if verdict.source == "assume" else verdict
    if assumed and seen and seen.answer not in (None, assumed):
        text = f"{name} is assumed to be {assumed}, but the module points to {seen.answer}: {seen.evidence}."
        plain = "The module works otherwise than the configuration assumes."
        return wrong(text, _assuming(setup, name, str(seen.answer)), plain=plain)
    if assumed or (verdict.source != "exercise" and verdict == doubts.verdicts.get(name)):
        return ok(text)
    # The gateway cannot find this out by itself, and a service forgets an exercise when it restarts.
    cure_keys = _assuming(setup, name, verdict.answer)
    if verdict.answer == doubt.default:
        return Finding(level="ok", text=text, config=cure_keys)
    text += f" Put that under `assume`, or the gateway guesses {doubt.default} whenever it starts."
    plain = "The module works otherwise than the gateway guesses from its manual."
    if resting:
        return wrong(f"{text} That guess is behind {resting}.", cure_keys, plain=plain)
    return warning(text, cure_keys, plain=plain)


def _unsettled(resting: str) -> str:
    return (
        f"Do not rely on {resting.replace('failsafe', 'fail-safe')} yet: the module's manual is unclear there, and the "
        "gateway has to guess. The doctor in a terminal says how to make sure."
    )


def _resting_on(setup: DeviceSetup, name: str) -> str:
    """What in the device's configuration depends on this doubt, in words."""
    profile = setup.profile
    resting = ["the failsafe"] if setup.config.failsafe.is_on and profile.doubts[name].failsafe else []
    resting += [key for key in setup.config.settings if name in profile.doubts_behind(profile.settings[key])]
    return ", ".join(resting)


def _assuming(setup: DeviceSetup, name: str, answer: str) -> Keys:
    """The keys that state an answer. The byte order has a key of its own too, and the two must not disagree."""
    if name != BYTE_ORDER or not setup.config.byte_order:
        return {"assume": {name: answer}}
    return {BYTE_ORDER: answer, "assume": {name: answer}} if name in setup.config.assume else {BYTE_ORDER: answer}
