"""Examines one module. It only reads."""

import asyncio
import contextlib
import math
from collections.abc import Iterator
from time import monotonic

from gateway import health
from gateway.bus.errors import LinkDown, NoReply, Refused
from gateway.bus.station import Lane
from gateway.config.site import DeviceSetup
from gateway.devices.access.dialects import span_of
from gateway.devices.access.module import Module
from gateway.devices.detect.identity import WrongModel
from gateway.devices.device import Device
from gateway.doctor import verdicts
from gateway.doctor.advice import Advice, fields_needed
from gateway.doctor.findings import Finding, Keys, ModuleResult, Traffic, note, warning, wrong
from gateway.doctor.recording import Recording
from gateway.doctor.registers import read_registers
from gateway.doctor.report_file import DoubtRecord, LineRecord, ModuleRecord
from gateway.errors import Failure
from gateway.profiles.fields import Value

SAMPLES = 30
MAX_SAMPLING_TIME = 2.0
ONLINE_TIMEOUT = 5.0  # for the service to reach a module, because it may have only just started
MAX_TIMEOUT_MS = 10_000


def blank_result(setup: DeviceSetup) -> ModuleResult:
    """A module's result as far as the configuration alone can fill it in."""
    record = ModuleRecord(
        model=setup.profile.model,
        address=setup.config.address,
        bus=setup.bus.name,
        protocol=setup.config.protocol,
        line=LineRecord(**setup.line.settings),
        doubts={name: DoubtRecord() for name in setup.profile.doubts},
    )
    return ModuleResult(record=record)


async def examine_module(device: Device, with_registers: bool, is_alone: bool = False) -> ModuleResult:
    """Measures a module's replies, and judges its settings and doubts. A failure becomes a finding."""
    module, result = device.module, blank_result(device.setup)
    record = result.record
    values: dict[str, Value] = {}
    with Recording(module.bus.options) as recording:
        try:
            await _bring_online(device)
            if module.profile.spec.write_only:
                result.findings.append(note("It answers only writes, so whether it is there was not checked."))
            await _sample(module)
            values, refused = await _read_for_advice(device)
            result.traffic = recording.traffic(record.address)  # before registers that it may rightly ignore
            result.findings += _judge_traffic(device, result.traffic, recording)
            wanted = module.profile.resolved(device.overrides.still_wanted)
            advice = Advice(device.setup, module.profile, values, wanted)
            is_guess = any(
                doubt.failsafe and module.doubts.is_open(name) for name, doubt in module.profile.doubts.items()
            )
            result.findings += advice.findings(is_served=device.started, watchdog_is_guess=is_guess)
            if refused:
                result.findings.append(warning(f"It refuses to show {', '.join(refused)}, so that is not checked."))
            if with_registers and module.dialect.has_registers:
                await read_registers(module, values, record)
        except Failure as error:
            record.trouble, result.traffic = str(error), recording.traffic(record.address)
            if (
                result.traffic.reply_ms
                and result.traffic.errors
                and (isinstance(error, NoReply) or device.station.lost)
            ):
                result.findings = [finding for finding in result.findings if finding.topic != "errors"]
                result.findings.insert(0, _failed_requests(result.traffic, was_cut_short=True))
            else:
                result.findings.insert(0, _explain(device, error, is_alone))
                if isinstance(error, NoReply) or device.station.lost:
                    result.findings.append(_factory_line(device))
    record.firmware = module.firmware
    known = module.doubts.verdicts | verdicts.by_the_line(device, values)
    record.doubts |= {name: DoubtRecord(**verdict._asdict()) for name, verdict in known.items()}
    if not record.trouble:
        result.findings += verdicts.judge(device, known)
    if with_registers:
        record.frames = recording.frames(record.address)
    return result


async def _bring_online(device: Device) -> None:
    """Waits until the device is online, or raises Failure.

    A module that the service has lost, or has left to its fail-safe, is not addressed.
    """
    if not device.started:
        await device.visit()
    await await_first_contact(device)
    if not device.online:
        raise Failure(device.trouble or "the service has not reached it yet")


async def await_first_contact(device: Device) -> None:
    """Waits a while until the device is online, or it is known why not."""
    give_up = monotonic() + ONLINE_TIMEOUT
    while not (device.online or device.trouble) and monotonic() < give_up:  # noqa: ASYNC110
        await asyncio.sleep(0.1)


async def _sample(module: Module) -> None:
    """Sends harmless reads, so that the recording has replies to time."""
    give_up = monotonic() + MAX_SAMPLING_TIME
    for _ in range(SAMPLES if module.dialect.fences else 0):
        with contextlib.suppress(Refused):
            await module.ask(module.dialect.fences[0], Lane.SETUP)
        if monotonic() > give_up:
            return


async def _read_for_advice(device: Device) -> tuple[dict[str, Value], list[str]]:
    """Reads what `Advice` needs. Returns the values, and the names of those that could not be read."""
    module = device.module
    needed = fields_needed(device.setup, module.profile) if module.dialect.has_registers else []
    fields = [field for field in needed if module.knows_order_of(field)]
    values: dict[str, Value] = {}
    for request in module.requests_for(fields):
        with contextlib.suppress(Refused):
            values |= await module.read([field for field in fields if request.covers(span_of(field))], Lane.SETUP)
    return values, [field.name for field in needed if field.name not in values]


def _failed_requests(traffic: Traffic, was_cut_short: bool = False) -> Finding:
    failed = sum(traffic.errors.values())
    kinds = ", ".join(f"{count} {kind}" for kind, count in traffic.errors.items())
    share = f"{failed} of {traffic.requests} requests failed"
    ending = ", so it could not be examined to the end." if was_cut_short else "."
    is_wrong = was_cut_short or (failed > 1 and traffic.error_rate > health.MAX_ERROR_RATE)
    return (wrong if is_wrong else warning)(
        f"{share} ({kinds}){ending} Check the wiring, termination and `timeout`.",
        topic="errors",
        plain=f"{share}{ending} {health.BAD_MODULE_ADVICE}",
    )


def _judge_traffic(device: Device, traffic: Traffic, recording: Recording) -> Iterator[Finding]:
    if failed := sum(traffic.errors.values()):
        yield _failed_requests(traffic)
    stats = device.station.stats
    if device.started and stats.errors.total() > failed:
        yield note(f"In the service, {stats.errors.total()} of {stats.requests} requests have failed or been refused.")
    slowest = max(recording.delays(recording.with_module(device.setup.config.address), device.setup.line), default=0.0)
    if slowest > device.setup.timeout / 2 and not device.station.adapts:
        advised = min(MAX_TIMEOUT_MS, 100 * math.ceil(3 * slowest * 10))
        text = f"A reply took {1000 * slowest:.0f} ms, close to the timeout of {1000 * device.setup.timeout:g} ms."
        yield warning(text, {"timeout": f"{advised}ms"})


def _factory_line(device: Device) -> Finding:
    line = device.profile.spec.line
    jumper = f", and stays there while jumper {line.jumper} is fitted" if line.jumper else ""
    return note(f"A new one is at address {line.address} and {line.baud} baud{jumper}.")


def _explain(device: Device, error: Failure, is_alone: bool = False) -> Finding:
    """The finding for a module that could not be examined, with the likely cure."""
    if device.released:
        return wrong(f"It was not addressed ({device.trouble}).")
    if isinstance(error, LinkDown) or device.module.bus.error:
        return wrong("It cannot be reached, because its port is down.", topic="silence")
    if isinstance(error, WrongModel):
        text = f"Wrong model: {error}. Correct `address` or `model`."
        # Another model would not know this one's points and settings.
        config = device.setup.config
        fits = error.found and config.protocol != "dcon" and not (config.points or config.settings or config.assume)
        cure: Keys = {"model": error.found} if fits and error.found else {}
        return wrong(text, cure, topic="address", plain=f"Wrong model: {error}.")
    if isinstance(error, NoReply) or device.station.lost:
        advice = health.silent_module_advice(device, is_alone)
        # Without the service, the other modules may not have been tried, so it is unknown whether the bus works.
        checks = advice if is_alone or device.started else "Check its power and whether A and B are swapped."
        return wrong(
            f"It cannot be read: {error}. {checks} Run `rio-gateway scan`.",
            topic="silence",
            plain=f"It cannot be read: {error}. {advice}",
        )
    return wrong(f"It cannot be read: {error}.")
