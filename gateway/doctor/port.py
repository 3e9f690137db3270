"""Examines a port: whether it opens, echoes, delays replies, or carries another master's requests."""

import asyncio
import contextlib
import statistics
from collections.abc import Iterator, Sequence

from gateway import health
from gateway.bus.bus import Bus
from gateway.bus.line import BusOptions
from gateway.bus.links import twins
from gateway.bus.links.adapters import stable_name
from gateway.bus.station import Lane
from gateway.devices.device import Device
from gateway.doctor.checkup import await_first_contact
from gateway.doctor.findings import Finding, note, ok, warning, wrong
from gateway.doctor.recording import Recording
from gateway.errors import Failure
from gateway.protocol import pdu, rtu
from gateway.protocol.query import Fault
from gateway.runtime import in_thread

LISTEN_FOR = 1.5
PROBES = 3
SLOW_ADAPTER = 0.012  # a USB adapter's usual timer is 16 ms
MAX_STRAY_BYTES = 8
REQUEST_SIZE = 8  # of functions 1 to 6


async def examine_port(bus: Bus, examined: list[Device], neighbours: list[Device]) -> list[Finding]:
    """Probes the examined devices, listens to the port, and judges what was heard.

    Without the service, it also sets up each neighbour that has a watchdog, so that the bus keeps it alive.
    """
    with Recording(bus.options) as recording:
        guarded = [device for device in neighbours if not device.started and device.profile.spec.safe_mode]
        left_alone = await asyncio.gather(*map(_keep_alive, guarded))
        await asyncio.gather(*map(_probe, examined))
        await asyncio.sleep(0 if bus.error else LISTEN_FOR)
        is_silent = not bus.error and await _is_silent([*examined, *neighbours], recording)
    if bus.error:
        return [wrong(bus.error, topic="silence")]
    findings = [
        *([] if bus.options.is_network else await in_thread(lambda: _rivals(bus.options.port))),
        *_echo(bus.options, recording),
        *_latency(bus.options, recording, examined),
        _other_master(bus, recording),
    ]
    if is_silent:
        text = f"No module answers. {health.silent_bus_advice(bus)}"
        return [wrong(f"{text} Run `rio-gateway scan`.", topic="silence", plain=text), *findings]
    return findings + [finding for finding in left_alone if finding]


async def _is_silent(devices: list[Device], recording: Recording) -> bool:
    """Whether a bus has several modules, and none answers. Those that have not been tried yet are tried."""
    addressed = [device for device in devices if not device.released]
    if len(addressed) < 2:
        return False
    for device in addressed:
        if recording.has_answer:
            return False
        if device.started:
            await await_first_contact(device)
            if not health.is_silent(device):
                return False
        elif not recording.with_module(device.setup.config.address):
            if device.setup.config.failsafe.is_on:  # a request would feed its watchdog
                return False
            await _probe(device)
    return not recording.has_answer


async def _keep_alive(device: Device) -> Finding | None:
    """Sets a device up, so that the bus feeds its watchdog. Returns a finding if that is not done."""
    if device.setup.config.failsafe.is_on:
        return note(f"{device.name} is not kept alive: the service does not run, so it is left to its fail-safe.")
    try:
        await device.visit()
    except Failure as error:
        return warning(f"{device.name} cannot be kept alive meanwhile, and may enter safe mode: {error}.")
    return None


async def _probe(device: Device) -> None:
    with contextlib.suppress(Failure):  # the module's own examination tells of this
        if not device.started:
            await device.visit()
        for _ in range(PROBES if device.online and device.module.dialect.fences else 0):
            await device.module.ask(device.module.dialect.fences[0], Lane.SETUP)


def _rivals(port: str) -> list[Finding]:
    """Warns if the port's name fits other adapters too."""
    choice = twins.choose(port)
    if not (choice.adapter and choice.rivals):
        return []
    others = ", ".join(rival.socket for rival in choice.rivals)
    text = (
        f"The port's name also fits the adapter in USB socket {others}. The gateway stays with the one in "
        f"{choice.adapter.socket}, but only its state file says so."
    )
    name = stable_name(port)
    return [warning(text, {"port": name}) if name != port else warning(text)]


def _echo(options: BusOptions, recording: Recording) -> Iterator[Finding]:
    """Judges whether the adapter hears its own requests, and whether `echo` agrees."""
    reads = [one for one in recording.exchanges if one.outcome is not None and not one.query.writes and one.pieces]
    if not reads:
        yield note("Nothing answered, so echo and latency are not known.")
        return
    echoes = 2 * sum(0 <= one.heard.find(one.frame) < 2 for one in reads) > len(reads)
    if echoes and not options.echo:
        yield wrong("The adapter hears its own requests, and an echo can pass for a write's answer.", {"echo": "true"})
    elif options.echo and not echoes:
        text = "the adapter does not echo, so writes will seem to fail."
        yield wrong(f"`echo` is set, but {text}", {"echo": "false"}, plain=f"An echo is expected, but {text}")
    else:
        yield ok("The adapter echoes, as configured." if echoes else "The adapter does not echo.")


def _latency(options: BusOptions, recording: Recording, examined: Sequence[Device] = ()) -> Iterator[Finding]:
    """Judges the adapter's latency by the quickest module's median reply.

    A single reply can seem early if a busy machine times its request late.
    """
    addresses = {one.query.address for one in recording.exchanges}
    lines = {device.setup.config.address: device.setup.line for device in examined}
    by_module = (recording.delays(recording.with_module(address), lines.get(address)) for address in addresses)
    if (latency := min(map(statistics.median, filter(None, by_module)), default=None)) is None:
        return
    text = f"The latency is {1000 * latency:.1f} ms: the quickest module's replies take that much beyond the wire time."
    late = f"Replies come {1000 * latency:.0f} ms late."
    if latency < SLOW_ADAPTER or options.is_network:
        yield ok(text)
    elif options.low_latency:
        cause = "Unless the modules delay their replies, the adapter holds bytes back."
        yield warning(f"{text} {cause}", plain=f"{late} {cause}")
    else:
        cause = "The adapter may be holding bytes back."
        yield warning(f"{text} {cause}", {"low_latency": "true"}, plain=f"{late} {cause}")


def _other_master(bus: Bus, recording: Recording) -> Finding:
    """Judges whether another master, or noise, is on the bus."""
    if bus.options.is_modbus_tcp:
        return note("Another master cannot be heard through a Modbus TCP converter.")
    ours = {one.frame for one in recording.exchanges}
    if addresses := sorted({frame[0] for frame in requests_in(bytes(recording.heard)) if frame not in ours}):
        listed = ", ".join(map(str, addresses))
        return wrong(f"Another master is on the bus: it sent requests to address {listed}. A bus may have only one.")
    if not recording.exchanges and bus.stats.errors[Fault.NOISE]:
        return wrong("The line is never silent. Look for another master, or for missing bias resistors.")
    if recording.unasked > MAX_STRAY_BYTES:
        return warning(
            f"{recording.unasked} bytes came that nobody had asked for: noise, replies that come after the "
            "`timeout`, or another master with other line settings."
        )
    return ok(f"No other master was heard in {LISTEN_FOR:g} s.")


def requests_in(heard: bytes) -> Iterator[bytes]:
    """The RTU reads and single writes among these bytes. Replies are stepped over: data can look like anything."""
    place = 0
    while place + REQUEST_SIZE <= len(heard):
        function, reply_size = heard[place + 1], heard[place + 2] + 5
        reply, request = heard[place : place + reply_size], heard[place : place + REQUEST_SIZE]
        # Registers come in pairs of bytes, so an odd count is the start of a request's address.
        may_be_reply = function in (1, 2, pdu.REPORT_ID) or (function in (3, 4) and reply_size % 2 == 1)
        if 1 <= function <= pdu.WRITE_REGISTER and rtu.is_sealed(request) and not (may_be_reply and _fits(reply)):
            yield request
            place += REQUEST_SIZE
        else:
            place += reply_size if may_be_reply and rtu.is_sealed(reply) else 1


def _fits(reply: bytes) -> bool:
    """Whether this is a whole reply with data.

    A frame's CRC stays right when zeros follow it, so a short reply and a stray 0 can pass for a request.
    """
    return reply[2] > 0 and len(reply) == reply[2] + 5 and rtu.is_sealed(reply)
