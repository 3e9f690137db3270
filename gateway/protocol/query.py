"""What the bus needs to know of any framed request, whatever its protocol."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from enum import StrEnum

from gateway.protocol.pdu import Request


class Fault(StrEnum):
    """Why an exchange gave no data."""

    TIMEOUT = "timeout"
    CHECKSUM = "checksum"
    INCOMPLETE = "incomplete"
    UNEXPECTED = "unexpected"
    EXCEPTION = "exception"
    NOISE = "noise"


@dataclass(frozen=True, slots=True)
class Refusal:
    """An exception reply."""

    code: int


class Query(ABC):
    """A request to one address, and the search for its reply among whatever bytes come back."""

    address: int
    frame: bytes
    reply_size: int  # characters on the wire
    shape: Hashable  # replies to queries of one shape cannot be told apart
    refusal_shape: Hashable  # the same for their refusals
    anonymous = False  # the reply does not name its sender
    writes = False
    mirrored = False  # the reply equals the request

    def renew(self) -> None:  # noqa: B027
        """Get `frame` ready for one more sending."""

    @abstractmethod
    def parse(self, received: bytes) -> bytes | Refusal | None:
        """The reply's data, its refusal, or None if neither is there yet."""

    @abstractmethod
    def has_valid_frame(self, received: bytes) -> bool:
        """Whether the bytes hold a sound frame, even one that does not answer this query."""

    def is_misnumbered(self, received: bytes) -> bool:
        """Whether the bytes would answer this query, but for their transaction number."""
        return False

    def diagnose(self, received: bytes) -> Fault:
        """Why `parse` found nothing by the deadline."""
        if not received:
            return Fault.TIMEOUT
        if self.has_valid_frame(received):
            return Fault.UNEXPECTED
        return Fault.INCOMPLETE if len(received) < self.reply_size else Fault.CHECKSUM


class ModbusQuery(Query):
    """What the three framings of Modbus have in common."""

    def __init__(self, address: int, request: Request) -> None:
        self.address = address
        self.request = request
        self.shape = (address, request.reply_prefix)
        self.refusal_shape = (address, request.function)
        self.writes = request.writes
        self.mirrored = request.pdu == request.reply_prefix and request.writes

    def _choose(self, bodies: Iterator[bytes]) -> bytes | Refusal | None:
        """Pick the answer from checked frames, each an address and a PDU. Data wins over a refusal."""
        refusal = None
        for body in bodies:
            pdu = body[1:]
            if body[0] != self.address:
                continue
            if self.request.is_reply(pdu):
                return self.request.data_of(pdu)
            if self.request.is_exception(pdu):
                refusal = Refusal(pdu[1])
        return refusal


def occurrences(needle: bytes, haystack: bytes) -> Iterator[int]:
    place = haystack.find(needle)
    while place >= 0:
        yield place
        place = haystack.find(needle, place + 1)
