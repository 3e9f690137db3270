"""Why a request brought no data."""

from gateway.errors import Failure
from gateway.protocol.pdu import ExceptionCode
from gateway.protocol.query import Fault

EXPIRED = "it could not be sent in time"
_FAULT_WORDS = {
    Fault.TIMEOUT: "no reply",
    Fault.CHECKSUM: "a damaged reply",
    Fault.INCOMPLETE: "a reply that broke off",
    Fault.UNEXPECTED: "a reply that does not fit the request",
    Fault.NOISE: "the line is never silent (another master, or no bias resistors)",
}
_EXCEPTION_WORDS: dict[int, str] = {
    ExceptionCode.ILLEGAL_FUNCTION: "unknown function",
    ExceptionCode.ILLEGAL_ADDRESS: "no such register",
    ExceptionCode.ILLEGAL_VALUE: "value not accepted",
    ExceptionCode.DEVICE_FAILURE: "device failure",
    ExceptionCode.IN_PROGRESS: "still working",
    ExceptionCode.BUSY: "busy",
}


class BusError(Failure):
    """A request that brought no data."""

    sent = False  # whether the module may have acted on the request


class LinkDown(BusError, code="link_down"):
    """The port cannot be opened, or has gone."""


class HungUp(LinkDown):
    """The converter has closed the connection, as many do with an idle one."""


class WentDeaf(LinkDown):
    """The connection is open, but nothing is answered on it."""


class PortBusy(LinkDown, code="port_busy"):
    """Another program has the port."""


class LineRefused(LinkDown, code="line_refused"):
    """The port does not take this baud rate or parity."""


class NotSent(BusError, code="not_sent"):
    """The request was withdrawn before it reached the wire."""


class NoReply(BusError):
    """No reply came that could be used. `suspicion` is the likely cause, with its cure."""

    def __init__(self, fault: Fault, sent: bool = True, suspicion: str | None = None) -> None:
        super().__init__(f"no reply that can be used: {suspicion}" if suspicion else _FAULT_WORDS[fault])
        self.fault = fault
        self.sent = sent


class CutOff(NoReply):
    """The connection closed before the reply came."""

    def __init__(self) -> None:
        super().__init__(Fault.TIMEOUT, suspicion="the converter closed the connection")


class Refused(BusError):
    """The module answered with an exception code."""

    fault = Fault.EXCEPTION

    def __init__(self, code: int) -> None:
        super().__init__(f"the module refused the request: exception {code} ({_EXCEPTION_WORDS.get(code, 'other')})")
        self.code = code
