"""One trial for each doubt. A trial returns the answer and its evidence, or raises Inconclusive."""

import asyncio
import struct
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from gateway.devices.command.confirmer import LATCHED
from gateway.devices.detect.decode_settings import MIN_WATCHDOG
from gateway.doctor.exercise.bench import OFF, ON, SETTLING_TIME, Bench, Inconclusive, code_of, outputs_of
from gateway.profiles.codecs import arrange
from gateway.profiles.field_spec import BYTE_ORDERS
from gateway.profiles.fields import AnyField, Point
from gateway.profiles.profile import BYTE_ORDER, Profile

TRIAL_TIMEOUT = 2
SILENCE = 3.5
OUTPUT_MODES, WATCH_POLARITY = "output_modes", "watch_polarity"
# About -12. With its bytes in any other order it is between 12 and 25.
NEGATIVE_IN_ONE_ORDER = bytes.fromhex("c1414141")


class TrialResult(NamedTuple):
    """The reading of the manual that a trial has shown to be right, and what showed it."""

    answer: str
    evidence: str


class Trial(NamedTuple):
    """An experiment that settles one doubt."""

    run: Callable[[Bench], Awaitable[TrialResult]]
    needs: tuple[str, ...]  # the settings that an output must have, by the end of their names
    intent: str  # what the user is told beforehand; empty if it only reads

    def fits(self, profile: Profile) -> bool:
        return not self.needs or bool(_outputs_with(profile, self.needs))


def _outputs_with(profile: Profile, suffixes: tuple[str, ...]) -> list[Point]:
    return [
        output
        for output in outputs_of(profile)
        if all(f"{output.name}_{suffix}" in profile.settings for suffix in suffixes)
    ]


def _codes_by_answer(profile: Profile, doubt: str, setting: AnyField, label: str) -> dict[str, int]:
    """What stands for a setting's value under each reading of a doubt."""
    answers = profile.doubts[doubt].readings if doubt in profile.doubts else ()
    found = {answer: code_of(profile.under({doubt: answer}).settings[setting.name], label) for answer in answers}
    codes = {answer: code for answer, code in found.items() if code is not None}
    if len(set(codes.values())) < max(len(found), 2):
        raise Inconclusive(f"the readings of {doubt} do not each have their own code for {setting.name} {label}")
    return codes


async def _pick_output(bench: Bench, *suffixes: str) -> tuple[Point, list[AnyField]]:
    """Picks an output that has these settings, and returns it with them.

    One that is off is preferred. An interlocked one is never picked, because a trial lets the module move it.
    """
    outputs = [output for output in _outputs_with(bench.profile, suffixes) if output.name not in bench.interlocked]
    if not outputs:
        raise Inconclusive("every output that could show it is interlocked, and those are not tried")
    idle = [output for output in outputs if await bench.read(output) == OFF]
    output = (idle or outputs)[0]
    return output, [bench.profile.settings[f"{output.name}_{suffix}"] for suffix in suffixes]


async def _choose(bench: Bench, setting: AnyField, label: str) -> None:
    if (code := code_of(setting, label)) is None:
        raise Inconclusive(f"{setting.name} cannot be set to {label}")
    await bench.change(setting, code)


async def _make_prompt(bench: Bench, output: Point, logic: AnyField, label: str) -> None:
    """Gives an output this logic, with nothing to hold it back."""
    if await bench.shows_safe_mode():
        raise Inconclusive(LATCHED)
    for setting in filter(None, (bench.setting_of(output, suffix) for suffix in ("delay", "pulse_length"))):
        await bench.change(setting, 0)
    await _choose(bench, logic, label)


async def _find_bus_mode(bench: Bench, output: Point, mode: AnyField) -> tuple[str, int]:
    """Finds the mode in which an output obeys the bus. Returns the reading that it proves, and its code.

    The lowest code goes first: the mode after the bus is PWM, which obeys too, whereas the one before does not.
    """
    codes = _codes_by_answer(bench.profile, OUTPUT_MODES, mode, "bus")
    if inverted := bench.setting_of(output, "inverted"):
        await bench.change(inverted, 0)
    for answer, code in sorted(codes.items(), key=lambda item: item[1]):
        await bench.change(mode, code)
        if await bench.obeys(output):
            return answer, code
    raise Inconclusive(f"{output.name} obeyed the bus in neither mode {' nor '.join(map(str, codes.values()))}")


async def output_modes(bench: Bench) -> TrialResult:
    """Finds how the output modes are numbered."""
    output, (mode,) = await _pick_output(bench, "mode")
    answer, code = await _find_bus_mode(bench, output, mode)
    return TrialResult(answer, f"the lowest mode in which {output.name} obeyed the bus was {code}")


async def unlock_guards(bench: Bench) -> TrialResult:
    """Finds whether the lock guards only the settings, or the outputs too."""
    output, (logic,) = await _pick_output(bench, "logic")
    await _make_prompt(bench, output, logic, "bus")
    await bench.unlock()
    if not await bench.obeys(output):
        raise Inconclusive(f"{output.name} did not obey even while the module was unlocked")
    await bench.lock()
    if await bench.obeys(output):
        return TrialResult("settings", f"{output.name} obeyed while the module was locked")
    return TrialResult("outputs_too", f"{output.name} obeyed only while the module was unlocked")


async def byte_order(bench: Bench) -> TrialResult:
    """Finds the byte order of the module's floats.

    A read-back proves nothing, but an output that compares its input with a limit shows the limit's sign.
    """
    output, (logic, limit, hysteresis) = await _pick_output(bench, "logic", "max", "hysteresis")
    await bench.change(hysteresis, 0, 0)
    await _make_prompt(bench, output, logic, "above_max")
    negative = []
    for order in BYTE_ORDERS:
        await bench.change(limit, *struct.unpack(">2H", arrange(NEGATIVE_IN_ONE_ORDER, order)))
        await asyncio.sleep(SETTLING_TIME)
        if await bench.read(output) == ON:
            negative.append(order)
    if len(negative) != 1:
        raise Inconclusive(f"{output.name} did not show the sign of {limit.name}; its input must be at rest for that")
    return TrialResult(negative[0], f"{output.name} came on only when {limit.name} was negative in {negative[0]} order")


async def watch_polarity(bench: Bench) -> TrialResult:
    """Finds which value turns the watchdog on, by falling silent under each."""
    if not (rules := bench.profile.spec.safe_mode) or len(rules.enabled_when) != 1:
        raise Inconclusive("the profile names no single setting that turns the watchdog on")
    watch, timeout = (bench.profile.settings[name] for name in (*rules.enabled_when, rules.timeout_setting))
    codes = _codes_by_answer(bench.profile, WATCH_POLARITY, watch, "on")
    await bench.shows_safe_mode()  # an earlier trip may be shown just once
    indicator = None if await bench.shows_safe_mode() is False else await _output_that_falls(bench)
    bench.device.module.bus.set_watchdog(bench.device.station, MIN_WATCHDOG)
    tripped = []
    for answer, code in codes.items():
        await bench.change(watch, code)
        await bench.change(timeout, TRIAL_TIMEOUT)
        if await _trips(bench, indicator):
            tripped.append(answer)
            if not indicator:
                break  # the error register may never clear, so it can tell only once
    if len(tripped) != 1:
        outcome = "with both" if tripped else "with neither"
        raise Inconclusive(f"{SILENCE:g} s of silence tripped it {outcome} of the values of {watch.name}")
    sign = f"switched {indicator.name} off" if indicator else "showed in the error register"
    evidence = f"with {codes[tripped[0]]} in register {watch.start}, {SILENCE:g} s of silence {sign}"
    if not indicator and await bench.shows_safe_mode():
        evidence += "; the error register goes on showing that, perhaps until the module restarts"
    return TrialResult(tripped[0], evidence)


async def _output_that_falls(bench: Bench) -> Point:
    """Prepares an output to go off in safe mode. It shows a trip when the error register already shows one."""
    output, (mode, safe_state) = await _pick_output(bench, "mode", "safe_state")
    await _choose(bench, safe_state, "off")
    await _find_bus_mode(bench, output, mode)
    return output


async def _trips(bench: Bench, indicator: Point | None) -> bool:
    """Falls silent, and returns whether the module then entered safe mode."""
    is_ready = await bench.switch(indicator, ON) if indicator else not await bench.shows_safe_mode()
    if not is_ready:
        raise Inconclusive("the module was in safe mode before the silence began")
    await bench.keep_silent(SILENCE)
    return await bench.read(indicator) == OFF if indicator else bool(await bench.shows_safe_mode())


async def jumper_register(bench: Bench) -> TrialResult:
    """Finds whether `line_in_force` shows the jumper. It only reads, since a write might change the line."""
    settings, factory = bench.profile.settings, bench.profile.spec.line
    if not {"line_in_force", "address", "baud"} <= settings.keys():
        raise Inconclusive("the profile does not name the register")
    shown = await bench.value(settings["line_in_force"])
    stored = (await bench.value(settings["address"]), await bench.value(settings["baud"]))
    in_use = (bench.device.setup.config.address, str(bench.device.station.line.baud))
    if in_use != (factory.address, str(factory.baud)):
        if shown == "factory":
            return TrialResult("plain", "it shows the factory line while the module answers on another")
    elif stored != in_use and shown == "user":
        return TrialResult("plain", "it shows the user's line while the module answers on the factory one")
    raise Inconclusive(
        f"it shows the {shown} line, as it might either way; move the jumper, restart the module and see if it follows"
    )


# In the order to run them. The watchdog is last, because safe mode may outlast its trial.
TRIALS = {
    "jumper_register": Trial(jumper_register, (), ""),
    "unlock_guards": Trial(
        unlock_guards, ("logic",), "Switch an output on and off, with the settings locked and unlocked."
    ),
    BYTE_ORDER: Trial(
        byte_order, ("logic", "max", "hysteresis"), "Give an output four trial limits, one of which switches it on."
    ),
    OUTPUT_MODES: Trial(
        output_modes, ("mode",), "Put an output into each mode that may be the bus's, and switch it on and off."
    ),
    WATCH_POLARITY: Trial(
        watch_polarity,
        ("mode", "safe_state"),
        f"Set the watchdog to {TRIAL_TIMEOUT} s and fall silent for {SILENCE:g} s, at most twice. "
        "Every output goes to its safe state, and one may be switched on first.",
    ),
}
