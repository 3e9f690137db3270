"""The modules on one pair of wires: who hears a frame, and what comes back."""

import functools
import itertools
import re
from collections.abc import Iterable, Mapping

from gateway.bus.line import Line
from gateway.profiles.profile import Profile
from gateway.protocol import ascii, dcon, rtu
from gateway.simulator.classic import Aiu8, Di16, Rpm3
from gateway.simulator.mini import Mini
from gateway.simulator.module import SimulatedModule
from gateway.simulator.mv110 import Mv110

_BEHAVIOURS: dict[str, type[SimulatedModule]] = {
    "rio-aiu8": Aiu8,
    "rio-5n-di16": Di16,
    "rio-rpm3": Rpm3,
    "rio-mini-di4-do4": Mini,
    "mv110-8ac": Mv110,
}
_DCON_REQUEST = re.compile(rb"([#$])([0-9A-F]{2})([0-9A-Z]?)[0-9A-F]{2}\r")
# Polls and their replies repeat, and so do their CRCs.
_is_sealed = functools.lru_cache(maxsize=256)(rtu.is_sealed)
_seal = functools.lru_cache(maxsize=256)(rtu.seal)


def simulate(
    profile: Profile, address: int, line: Line | None = None, readings: Mapping[str, str] | None = None
) -> SimulatedModule:
    """A simulated module of the profile's model.

    `readings` are those of gateway.simulator.readings. An unknown one raises ValueError.
    """
    return _BEHAVIOURS.get(profile.model, SimulatedModule)(profile, address, line, readings)


class Segment:
    """The modules that share one pair of wires."""

    def __init__(self, modules: Iterable[SimulatedModule]) -> None:
        self.modules = list(modules)
        self.reply_delay = 0.0  # how late the latest reply is to be sent

    def answer(self, frame: bytes, baud: int | None = None) -> bytes:
        """What comes back for a frame in any protocol. Modules at another baud rate hear only noise."""
        self.reply_delay = 0.0
        if _is_sealed(frame):
            return _overlay(map(_seal, self.serve(frame[:-2], baud)))
        if body := next(ascii.bodies(frame), None):
            return _overlay(map(ascii.seal, self.serve(body, baud, "ascii")))
        if (match := _DCON_REQUEST.fullmatch(frame)) and dcon.seal(frame[:-3]) == frame:
            listeners = self._listeners(int(match[2], 16), baud, "dcon")
            texts = [m.serve_dcon(match[1].decode(), match[3].decode()) for m in listeners if isinstance(m, Mv110)]
            return _overlay(dcon.seal(text.encode()) for text in texts if text)
        return b""

    def serve(self, body: bytes, baud: int | None = None, protocol: str = "rtu") -> list[bytes]:
        """The reply of each module that answers a request. The request and the replies are an address and a PDU."""
        listeners = self._listeners(body[0], baud, protocol)
        replies = [body[:1] + reply for module in listeners if (reply := module.serve(body[1:]))]
        self.reply_delay = max((module.reply_delay for module in listeners), default=0.0)
        return replies

    def _listeners(self, address: int, baud: int | None, protocol: str) -> list[SimulatedModule]:
        return [
            module
            for module in self.modules
            if module.address == address
            and module.answers
            and baud in (None, module.line.baud)
            and protocol in module.profile.spec.protocols
        ]


def _overlay(replies: Iterable[bytes]) -> bytes:
    """The bytes on the wire when these replies are sent at once.

    Modules that share an address talk over each other, a character apart.
    """
    shifted = [b"\xff" * index + reply for index, reply in enumerate(replies)]
    if len(shifted) == 1:
        return shifted[0]
    return bytes(min(column) for column in itertools.zip_longest(*shifted, fillvalue=0xFF))
