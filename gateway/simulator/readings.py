"""The readings of the manuals that a simulated module can follow. The first answer of each is the default."""

from collections.abc import Mapping
from typing import NamedTuple

from gateway.documents.problems import suggest
from gateway.profiles.field_spec import BYTE_ORDERS

AIU8, DI16, RPM3, MINI, MV110 = "rio-aiu8", "rio-5n-di16", "rio-rpm3", "rio-mini-di4-do4", "mv110-8ac"
ANY_MODEL = ()


class Ambiguity(NamedTuple):
    """A point on which manuals can be read in several ways: the models concerned, and the possible answers."""

    models: tuple[str, ...]
    answers: tuple[str, ...]


READINGS = {
    # The gateway's doubts.
    "byte_order": Ambiguity(ANY_MODEL, BYTE_ORDERS),  # the default is the profile's own
    "watch_polarity": Ambiguity((MINI,), ("one_is_on", "zero_is_on")),
    "output_modes": Ambiguity((MINI,), ("table", "screenshot")),
    "double_order": Ambiguity((MINI,), ("all_words", "halves_swapped")),
    "unlock_guards": Ambiguity((AIU8, DI16, RPM3), ("settings", "outputs_too")),
    "jumper_register": Ambiguity((AIU8, DI16, RPM3), ("mirrors", "plain")),
    # The gateway must be right under each of these without being told.
    "locked_outputs": Ambiguity((RPM3,), ("ignored", "refused")),  # what `outputs_too` does to a write
    "save_time": Ambiguity(ANY_MODEL, ("instant", "slow")),
    "function_16": Ambiguity(ANY_MODEL, ("supported", "missing")),
    "settings_show": Ambiguity((MV110,), ("at_once", "once_saved")),
    "dcon_replies": Ambiguity((MV110,), ("plain", "marked")),
    "dcon_fields": Ambiguity((MV110,), ("seven", "six")),
    "reset_register": Ambiguity((MINI,), ("clears_itself", "stays")),
    "register_0_read": Ambiguity((MINI,), ("refused", "ignored")),
    "thermometer_scale": Ambiguity((AIU8,), ("writable", "ignored", "refused")),
    "switch_on_delay": Ambiguity((RPM3,), ("logic_only", "bus_too")),
    "safe_mode_exit": Ambiguity((AIU8, DI16), ("any_request", "register_3")),
}


def questions_for(model: str) -> dict[str, Ambiguity]:
    return {name: question for name, question in READINGS.items() if model in question.models or not question.models}


def check(model: str, readings: Mapping[str, str]) -> None:
    """Raises ValueError unless the simulator knows each of these readings for the model."""
    questions = questions_for(model)
    for name, answer in readings.items():
        if name not in questions:
            raise ValueError(f"{model} has no reading '{name}'{suggest(name, questions)}")
        if answer not in questions[name].answers:
            raise ValueError(f"{name} is one of {', '.join(questions[name].answers)}, not '{answer}'")


def playable(model: str, answers: Mapping[str, str | None]) -> dict[str, str]:
    """Those of the answers that the simulator knows. A user's own profile may have other doubts."""
    questions = questions_for(model)
    known = {name: answer for name, answer in answers.items() if name in questions}
    return {name: answer for name, answer in known.items() if answer and answer in questions[name].answers}
