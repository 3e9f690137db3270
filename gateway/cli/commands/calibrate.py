"""`calibrate`: calibrates an analog input at the two ends of its range."""

import argparse
import asyncio
import statistics

from gateway.cli.access import DeviceAccess, load_device, on_device
from gateway.cli.options import add_device
from gateway.cli.output import say, wait_for_enter
from gateway.commissioning.caller import invoke
from gateway.commissioning.operations import Operations
from gateway.errors import BadInput, Failure
from gateway.profiles.fields import Value
from gateway.profiles.schema import CalibrationSpec, SettingSpec
from gateway.profiles.values import format_value

SAMPLES = 5
SAMPLE_PAUSE = 0.1  # the module's own pace


def configure(parser: argparse.ArgumentParser) -> None:
    add_device(parser)
    parser.add_argument("channel", metavar="CHANNEL", help="such as ai1, or 1")


def execute(arguments: argparse.Namespace) -> None:
    site, setup = load_device(arguments)
    if not (rules := setup.profile.spec.calibration):
        raise BadInput(f"{setup.profile.model} has no calibration procedure")
    channel = "ai" + arguments.channel.lower().removeprefix("ai")
    if f"{channel}_adc" not in setup.profile.settings:
        raise BadInput(f"{setup.profile.model} has no input '{arguments.channel}'")
    on_device(site, setup, lambda target: _calibrate(target, channel, rules))


async def _calibrate(target: DeviceAccess, channel: str, rules: CalibrationSpec) -> None:
    """Removes the channel's corrections, measures both ends, and saves their codes. A failure undoes it all."""
    sensor, low, high = (
        await target.read(f"{channel}_{name}" for name in ("sensor", "scale_low", "scale_high"))
    ).values()
    if not isinstance(sensor, str) or sensor not in rules.windows:
        raise Failure(f"{channel}'s sensor code {sensor} is not in the manual; set {channel}_sensor first")
    neutral: dict[str, Value] = {f"{channel}_offset": 0}
    if sensor in rules.thermocouples:
        neutral |= {f"{channel}_compensation": "manual", f"{channel}_manual_cold_junction": 0}
    names = [f"{channel}_calibration_{sensor.replace('-', '_')}_{end}" for end in ("low", "high")]
    before = await target.read([*neutral, *names])
    windows = rules.windows[sensor]
    say(f"Calibrating {channel} as {sensor}. Its readings are wrong until this ends.")
    ends = format_value(low), format_value(high)
    if signal := rules.signals.get(sensor):
        say(f"Its jumpers must be: {signal.jumpers}.")
        ends = signal.low, signal.high
    sensor_spec = target.setup.profile.settings[f"{channel}_sensor"].spec
    if isinstance(sensor_spec, SettingSpec) and sensor in sensor_spec.warning_for:
        say(f"{sensor}: {sensor_spec.warning}.")
    try:
        await target.write(neutral, save="never")
        codes = [
            await _measure(target, channel, f"0 % of the range ({ends[0]})", *windows[:2]),
            await _measure(target, channel, f"100 % of the range ({ends[1]})", *windows[2:]),
        ]
        if codes[0] >= codes[1]:
            raise Failure("the code at 100 % is not above the code at 0 %; nothing was saved")
    except BaseException:
        await _put_back(target, {name: before[name] for name in neutral}, "Nothing was saved.")
        raise
    try:
        changes = await target.write(before | dict(zip(names, codes, strict=True)))
    except BaseException:
        await _put_back(target, before, "The new calibration may have been saved, and then returns at power-on.")
        raise
    for name, code in zip(names, codes, strict=True):
        print(f"{name}: {before[name]} -> {code}")
    say("Calibrated and saved." if changes else "The calibration was right already.")


async def _measure(target: DeviceAccess, channel: str, signal: str, least: int, most: int) -> int:
    """Has the user apply a signal, and returns the median ADC code, which must be within the limits."""
    await wait_for_enter(f"Apply {signal} to {channel}. The ADC code should be {least} to {most}.")
    samples = []
    for _ in range(SAMPLES):
        samples.append(int(str((await target.read([f"{channel}_adc"]))[f"{channel}_adc"])))
        await asyncio.sleep(SAMPLE_PAUSE)
    code = statistics.median_low(samples)
    if not least <= code <= most:
        raise Failure(f"the ADC code {code} is outside {least} to {most}: check the source, wiring and jumpers")
    say(f"ADC code {code}.")
    return code


async def _put_back(target: DeviceAccess, before: dict[str, Value], saved: str) -> None:
    """Writes the earlier settings back without saving. `saved` tells the user what the module's flash holds."""
    try:
        await invoke(
            target.caller,
            Operations.write,
            device=target.setup.name,
            values=dict(before),
            save="never",
            putting_back=True,
        )
    except Failure as error:
        say(f"The earlier settings could not be put back ({error}). Switch the module off and on. {saved}")
    else:
        say(f"The earlier settings are back. {saved}")
