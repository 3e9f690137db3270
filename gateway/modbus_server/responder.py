"""Answers a client's request from the module that it names."""

import contextlib
import logging
import struct
from collections.abc import Mapping
from time import monotonic

from gateway.bus.errors import BusError, NoReply, NotSent, Refused
from gateway.bus.planner import Span
from gateway.config.unit_ids import unit_id_of
from gateway.devices.access.module import WriteRefused
from gateway.devices.client_reads import fetch_for_client
from gateway.devices.command.request import LIFETIME
from gateway.devices.device import Device
from gateway.errors import Failure
from gateway.log_limits import LogOnce
from gateway.modbus_server import frames
from gateway.modbus_server.frames import DeniedError, Frame, Read, Write
from gateway.modbus_server.reads import UnlistedError, plan_read
from gateway.modbus_server.writes import plan_write
from gateway.protocol.pdu import ExceptionCode

log = logging.getLogger(__name__)

TRIES = 2
MAX_NAMED_MISTAKES = 256
REST_AFTER_SILENCE = 5.0  # a read that the module ignored is not sent again for this long


class Responder:
    """Carries out clients' requests: reads go to the bus, and writes become the devices' commands."""

    def __init__(self, devices: Mapping[str, Device]) -> None:
        self.allows_writes = False
        self._devices = devices
        self._unlisted_warning = LogOnce(MAX_NAMED_MISTAKES)
        self._ignored: dict[tuple[str, Span], float] = {}  # by device and read, until when it is not sent again

    async def answer(self, frame: Frame, received_at: float, who: str = "a Modbus client") -> bytes:
        """Carries out a request, and returns the reply's PDU.

        Do not cancel it while the device runs: a read on the wire may have cleared a counter.
        """
        try:
            device = self._device(frame.unit)
            request = frames.parse_request(frame.body)
            if isinstance(request, Read):
                return frames.read_reply(request.span.table, await self._read(device, request.span, who))
            await self._write(device, request, received_at, who)
            return frames.write_reply(frame.body)
        except (DeniedError, Failure) as error:
            code = _code_for(error)
            log.debug("modbus_server: exception %d for unit %d: %s", code, frame.unit, error)
            return frames.exception_reply(frame.body, code)

    def _device(self, unit: int) -> Device:
        for device in self._devices.values():
            if unit_id_of(device.setup) == unit:
                return device
        raise DeniedError(ExceptionCode.UNKNOWN_UNIT, "no device has this unit id")

    async def _read(self, device: Device, wanted: Span, who: str) -> list[int]:
        _require_reachable(device)
        try:
            spans = plan_read(device.profile, wanted, device.setup.config.bridge_unlisted)
        except UnlistedError as error:
            if self._unlisted_warning.is_due((who, device.name)):
                cure = "if the device has that register, give it 'bridge_unlisted: true'"
                log.warning("modbus_server: %s reads %s of %s, but %s; %s", who, wanted, device.name, error, cure)
            raise
        words: dict[int, int] = {}
        for span in spans:
            data = await self._fetch(device, span)
            words.update(enumerate(struct.unpack(f">{span.size}H", data), span.start))
        return [words[register] for register in range(wanted.start, wanted.end)]

    async def _fetch(self, device: Device, span: Span) -> bytes:
        now = monotonic()
        self._ignored = {key: until for key, until in self._ignored.items() if until > now}
        if (device.name, span) in self._ignored:
            raise DeniedError(ExceptionCode.NO_RESPONSE, f"{span} went unanswered a moment ago")
        for _ in range(TRIES):
            with contextlib.suppress(NoReply):
                return await _fetch_once(device, span)
        self._ignored[device.name, span] = monotonic() + REST_AFTER_SILENCE
        raise DeniedError(ExceptionCode.NO_RESPONSE, f"{span} went unanswered")

    async def _write(self, device: Device, write: Write, received_at: float, who: str) -> None:
        self._require_writes()
        _require_reachable(device)
        deadline = received_at + LIFETIME  # one that has waited behind other requests must not switch anything late
        requests = plan_write(device, write)
        if monotonic() >= deadline:
            raise DeniedError(ExceptionCode.BUSY, "the write waited too long behind other requests")
        try:
            await device.commands.execute_steps(requests, deadline, who)
        except Failure as error:
            if refusal := _refusal_behind(error):
                raise refusal from None
            if not device.online or device.station.failures:
                raise DeniedError(ExceptionCode.NO_RESPONSE, str(error)) from None
            raise

    def _require_writes(self) -> None:
        if not self.allows_writes:
            raise DeniedError(ExceptionCode.ILLEGAL_FUNCTION, "modbus_server.writes is off")


async def _fetch_once(device: Device, span: Span) -> bytes:
    try:
        return await fetch_for_client(device, span)
    except NotSent as error:
        raise DeniedError(ExceptionCode.BUSY if device.online else ExceptionCode.NO_RESPONSE, str(error)) from None


def _require_reachable(device: Device) -> None:
    if not device.online:
        raise DeniedError(ExceptionCode.NO_RESPONSE, f"{device.name} is offline")
    if not device.module.dialect.has_registers:
        raise DeniedError(ExceptionCode.ILLEGAL_FUNCTION, "DCON has no registers")


def _refusal_behind(error: BaseException | None) -> WriteRefused | None:
    """The module's refusal of a write, if that caused this error.

    Only a write's exception code is passed on. That of a read around it would mislead the client.
    """
    while error:
        if isinstance(error, WriteRefused):
            return error
        error = error.__cause__
    return None


def _code_for(error: DeniedError | Failure) -> int:
    if isinstance(error, DeniedError | Refused):
        return error.code
    return ExceptionCode.NO_RESPONSE if isinstance(error, BusError) else ExceptionCode.DEVICE_FAILURE
