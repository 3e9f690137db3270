"""Which model answers at an address. Only ever reads."""

import contextlib
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from gateway.bus.errors import NoReply, Refused
from gateway.bus.station import Lane
from gateway.devices.access.dialects import identity_request
from gateway.devices.access.module import Module
from gateway.devices.detect.probes import Probes
from gateway.errors import Failure
from gateway.profiles.catalog import Catalog
from gateway.profiles.schema import IdentitySpec
from gateway.protocol import dcon, pdu
from gateway.protocol.pdu import ExceptionCode, Request
from gateway.runtime import in_thread

Ask = Callable[[Request], Awaitable[bytes]]
# Other exceptions say nothing about the model.
_NOT_IN_ITS_MAP = (ExceptionCode.ILLEGAL_FUNCTION, ExceptionCode.ILLEGAL_ADDRESS, ExceptionCode.ILLEGAL_VALUE)


class Found(NamedTuple):
    """The model that answered at an address, and its firmware."""

    model: str
    firmware: str | None


class WrongModel(Failure):
    """Another model than the configured one answers at the address."""

    def __init__(self, expected: str, found: str | None) -> None:
        super().__init__(f"expected {expected}, but {found or 'an unknown model'} answers at this address")
        self.found = found


def matches(identity: IdentitySpec, data: bytes) -> bool:
    if identity.text is not None:
        return data.startswith(identity.text.encode())
    return int.from_bytes(data, "big") & identity.mask == identity.equals


def printable(data: bytes) -> str:
    return "".join(chr(byte) for byte in data if 32 <= byte < 127).strip()


async def firmware_of(identity: IdentitySpec, data: bytes, ask: Ask) -> str | None:
    if identity.text is not None:
        return printable(data).removeprefix(identity.text).strip() or None
    if identity.firmware_register is not None:
        with contextlib.suppress(Refused):
            return str(int.from_bytes(await ask(pdu.read(identity.table, identity.firmware_register, 1)), "big"))
    return None


async def survey(ask: Ask, catalog: Catalog) -> Found | None:
    """Finds the model by trying every known identity, each question once.

    A module that stays silent on one is asked the next.
    """
    profiles = await in_thread(catalog.all)
    identities = {profile.model: profile.spec.identity for profile in profiles if profile.spec.identity}
    answers: dict[Request, bytes | None] = {}
    for model, identity in sorted(identities.items(), key=lambda item: (item[1].start is None, item[1].start)):
        request = identity_request(identity)
        if request not in answers:
            answers[request] = None
            with contextlib.suppress(Refused, NoReply):
                answers[request] = await ask(request)
        if (data := answers[request]) is not None and matches(identity, data):
            return Found(model, await firmware_of(identity, data, ask))
    return None


class Identifier:
    """Checks that a module is the model it should be."""

    def __init__(self, module: Module, catalog: Catalog, probes: Probes | None = None) -> None:
        self._module = module
        self._probes = probes or Probes(module)
        self._catalog = catalog
        self._reply = b""
        self._wrong_model: tuple[object, str | None] | None = None  # its answer to our question, and its model

    async def probe(self, lane: Lane, brief: bool = False, attempt: int = 0) -> None:
        """Checks the identity with a single request. More follow only if another model answers."""
        module = self._module
        if module.dialect.fences:
            await self._judge(self._probes.send(attempt, lane, brief), lane)
        else:
            module.bus.assume_present(module.station)

    async def find(self, lane: Lane) -> None:
        """Checks the identity, and tries other reads after a silence: a single visit has no later probes."""
        try:
            await self.verify(lane)
        except NoReply:
            if self._probes.count < 2:
                raise
            await self._probes.search(lane)

    async def verify(self, lane: Lane) -> None:
        if fences := self._module.dialect.fences:
            await self._judge(self._module.ask(fences[0], lane), lane)

    async def read_firmware(self, lane: Lane) -> None:
        module = self._module
        if module.setup.config.protocol == "dcon":
            module.firmware = printable(await module.ask(dcon.version_query(module.setup.config.address), lane))
        elif identity := module.profile.spec.identity:
            module.firmware = await firmware_of(identity, self._reply, self._asker(lane))

    async def _judge(self, reply: Awaitable[bytes], lane: Lane) -> None:
        identity = self._module.profile.spec.identity
        try:
            self._reply = await reply
        except Refused as refusal:
            if not identity:
                return  # any answer will do
            if refusal.code in _NOT_IN_ITS_MAP and (verdict := await self._name_wrong_model(refusal.code, lane)).found:
                raise verdict from None
            raise
        if identity and not matches(identity, self._reply):
            raise await self._name_wrong_model(self._reply, lane)
        self._wrong_model = None

    async def _name_wrong_model(self, answer: object, lane: Lane) -> WrongModel:
        expected = self._module.profile.model
        if self._module.setup.config.protocol == "dcon":
            return WrongModel(expected, printable(self._reply))
        if not self._wrong_model or self._wrong_model[0] != answer:
            found = await survey(self._asker(lane), self._catalog)
            self._wrong_model = (answer, found.model if found and found.model != expected else None)
        return WrongModel(expected, self._wrong_model[1])

    def _asker(self, lane: Lane) -> Ask:
        return lambda request: self._module.ask(self._module.dialect.modbus(request), lane)
