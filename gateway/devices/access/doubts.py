"""Which reading of its manual a module follows, as far as that is known. No I/O."""

import logging
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from gateway.config.site import DeviceSetup
from gateway.errors import Failure
from gateway.log_limits import LogOnce
from gateway.profiles.field_spec import ByteOrder
from gateway.profiles.fields import AnyField
from gateway.profiles.profile import BYTE_ORDER
from gateway.profiles.values import warning_about

log = logging.getLogger(__name__)

Source = Literal["assume", "witness", "exercise", "profile"]
_WEIGHT: dict[Source | None, int] = {None: 0, "profile": 1, "witness": 2, "exercise": 3, "assume": 4}


class Verdict(NamedTuple):
    """The answer to one doubt about a manual, where it came from, and the evidence for it."""

    answer: str | None  # None while the doubt is open
    source: Source | None = None
    evidence: str = ""


class Doubts:
    """The verdicts on the ambiguities in one module's manual.

    A verdict gives way only to one of the same weight or more, so a witness that falls silent reopens nothing.
    """

    def __init__(self, setup: DeviceSetup) -> None:
        self._setup = setup
        self._warnings = LogOnce()
        self.verdicts = {name: Verdict(None) for name in setup.profile.doubts}
        self.witnessed: dict[str, Verdict] = {}  # also where `assume` overrules it
        self.heard: set[str] = set()  # the doubts whose witnesses have been read since the settings last changed
        spec = setup.profile.spec
        if BYTE_ORDER in self.verdicts and not (spec.byte_order_in_doubt or spec.byte_order_setting):
            self.verdicts[BYTE_ORDER] = Verdict(spec.byte_order, "profile", "the model's order is documented")
        for name, answer in setup.assumed.items():
            self.verdicts[name] = Verdict(answer, "assume", "the configuration says so")
        self.profile = setup.profile.under(self.answers)  # under the readings in force

    @property
    def answers(self) -> dict[str, str]:
        return {name: verdict.answer for name, verdict in self.verdicts.items() if verdict.answer}

    @property
    def order(self) -> ByteOrder | None:
        return None if self.order_pending else self.profile.spec.byte_order

    @property
    def order_pending(self) -> bool:
        """Whether the module has yet to show its byte order, with nothing to go by meanwhile."""
        spec = self.profile.spec
        if BYTE_ORDER in self.heard or BYTE_ORDER not in self.verdicts or BYTE_ORDER in self._setup.assumed:
            return False
        return bool(spec.byte_order_setting or (spec.order_check and not spec.order_witnesses))

    @property
    def open(self) -> list[str]:
        return [name for name in self.verdicts if self.is_open(name)]

    def is_open(self, name: str) -> bool:
        return name in self.verdicts and self.verdicts[name].answer is None

    def settle(self, name: str, verdict: Verdict) -> None:
        """Records a verdict, unless a weightier one stands."""
        device, earlier = self._setup.name, self.verdicts[name]
        if verdict.source == "witness":
            self.witnessed[name] = verdict
        if _WEIGHT[verdict.source] < _WEIGHT[earlier.source]:
            if verdict.answer and verdict.answer != earlier.answer:
                self._say_once(
                    f"{device}: {name} is taken as {earlier.answer} because {earlier.evidence}, but the module points "
                    f"to {verdict.answer}: {verdict.evidence}. Run `rio-gateway doctor`"
                )
            return
        if verdict.answer != (earlier.answer or self.profile.doubts[name].default):
            plain = f"{device}: the gateway has found out how it handles its {name.replace('_', ' ')}"
            log.info("%s: its %s is %s: %s", device, name, verdict.answer, verdict.evidence, extra={"plain": plain})
        self.verdicts[name] = verdict
        self.profile = self._setup.profile.under(self.answers)

    def before_write(self, field: AnyField) -> None:
        """Warns once, or raises Failure, if writing this field rests on a doubt that is still open."""
        for name in filter(self.is_open, self.profile.doubts_behind(field)):
            if self.profile.doubts[name].refuse_writes:
                # Written by a guess, it would read back well, and then pass for a witness of that guess.
                raise Failure(f"{field.name} was not written, because it {_rests_on(self._setup, name)}")
        self.mention([field.name])

    def mention(self, names: Iterable[str]) -> None:
        """Warns once of each guess that these points or settings rest on."""
        for about, message in guesses_behind(self._setup, names, self.open).items():
            self._say_once(message, about)

    def announce(self) -> None:
        """Says what the configuration's fail-safe and settings rest on, now that the witnesses have been heard."""
        for about, message in cautions(self._setup, self.open):
            self._say_once(message, about)

    def _say_once(self, message: str, about: str | None = None) -> None:
        if self._warnings.is_due(about or message):
            plain = f"{self._setup.name}: its manual is unclear on something in use. The doctor says what that affects"
            is_doubt = about is None or about in self.verdicts
            log.warning("%s", message, extra={"plain": plain} if is_doubt else None)


def cautions(setup: DeviceSetup, open_doubts: list[str]) -> Iterator[tuple[str, str]]:
    """What a user should know about a device's configuration: the doubt or setting concerned, and the message."""
    profile, settings = setup.profile, setup.settings
    for name in open_doubts:
        resting = ["its failsafe"] if setup.config.failsafe.is_on and profile.doubts[name].failsafe else []
        resting += [setting for setting in settings if name in profile.doubts_behind(profile.settings[setting])]
        if resting:
            others = f" (like {', '.join(resting[1:])})" if resting[1:] else ""
            yield name, f"{setup.name}: {resting[0]}{others} {_rests_on(setup, name)}"
    warned: dict[str, list[str]] = {}
    for name, value in settings.items():
        if warning := warning_about(profile.settings[name].spec, value):
            warned.setdefault(warning, []).append(name)
    for warning, names in warned.items():
        yield warning, f"{setup.name}: {', '.join(names)}: {warning}"


def guesses_behind(setup: DeviceSetup, names: Iterable[str], open_doubts: list[str]) -> dict[str, str]:
    """A warning for each open doubt by whose default these points or settings are written."""
    profile, warnings = setup.profile, dict[str, str]()
    for name in names:
        for doubt in profile.doubts_behind(profile.fields[name]) if name in profile.fields else ():
            if doubt in open_doubts and not profile.doubts[doubt].refuse_writes:
                warnings.setdefault(doubt, f"{setup.name}: {name} {_rests_on(setup, doubt)}")
    return warnings


def _rests_on(setup: DeviceSetup, name: str) -> str:
    doubt = setup.profile.doubts[name]
    meanwhile = "It is written only once that is settled" if doubt.refuse_writes else f"The guess is {doubt.default}"
    return (
        f"rests on the open doubt {name}. {doubt.question} {meanwhile}. "
        f"Run `rio-gateway doctor`, or give the device `assume: {{{name}: {' or '.join(doubt.readings)}}}`"
    )
