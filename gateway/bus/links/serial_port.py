"""A serial port. The only file that knows pyserial, whose opening and closing block and so run in a thread."""

import asyncio
import contextlib
import errno
import fcntl
import logging
import os
import select
import termios
import time

import serial
import serial.rs485
from serial_asyncio import SerialTransport

from gateway.bus.errors import LineRefused, LinkDown, PortBusy
from gateway.bus.line import BusOptions, Line
from gateway.bus.links.twins import AdapterTracker
from gateway.runtime import in_thread, spawn

log = logging.getLogger(__name__)
_PORT_ERRORS = (OSError, ValueError, termios.error)
_open_links: set["SerialLink"] = set()


class _Port(serial.Serial):
    def __init__(self) -> None:
        super().__init__(timeout=0, write_timeout=0, exclusive=True)

    def read(self, size: int = 1) -> bytes:
        """Reads what the loop has just seen waiting. pyserial would look again, which delays the gap's start."""
        try:
            data = os.read(self.fileno(), size)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise serial.SerialException(*error.args) from error
        if not data:
            raise serial.SerialException("the port has hung up")
        return data


class SerialLink:
    """A link over a serial port, which it keeps to itself."""

    def __init__(self, options: BusOptions) -> None:
        self._options = options
        self._port = _Port()
        self._transport: SerialTransport | None = None
        self._tracker = AdapterTracker(options.port)
        self._watching: asyncio.Task[None] | None = None

    async def open(self, receiver: asyncio.Protocol) -> None:
        try:
            choice = await self._tracker.find()
            self._port = await in_thread(lambda: self._open_port(str(choice.device)))
            self._transport = SerialTransport(asyncio.get_running_loop(), receiver, self._port)
            _open_links.add(self)
        except _PORT_ERRORS as error:
            self._port.close()
            raise _link_error(self._options.port, self._options.line, error) from error
        if choice.adapter:
            self._watching = spawn(self._tracker.watch(), f"adapter of bus {self._options.name}")

    def write(self, frame: bytes) -> None:
        # The transport would wait a turn of the loop, and keep what it could not send for later.
        try:
            written = os.write(self._port.fileno(), frame)
        except BlockingIOError:
            written = 0
        except _PORT_ERRORS as error:
            raise LinkDown(f"{self._options.port} has gone; was the adapter unplugged?") from error
        if written < len(frame):
            raise LinkDown(f"{self._options.port} takes no more data")
        os.sched_yield()  # a kernel thread may have to pass the bytes on, and must not wait for our decoding

    def hold(self, seconds: float) -> bool:
        if len(_open_links) > 1:  # another bus would pay for it
            return False
        until = time.perf_counter() + seconds
        with contextlib.suppress(*_PORT_ERRORS):
            port = [self._port.fileno()]
            while not select.select(port, [], [], 0)[0]:  # waking from a sleep can take longer than all of this
                if time.perf_counter() >= until:
                    return True
        return False

    async def set_line(self, line: Line) -> None:
        try:
            await in_thread(lambda: self._port.apply_settings(_settings(line)))
        except _PORT_ERRORS as error:
            raise _link_error(self._options.port, line, error) from error

    async def close(self) -> None:
        _open_links.discard(self)
        if self._watching:
            self._watching.cancel()
        transport, self._transport = self._transport, None
        if transport and not transport.is_closing():  # after a read error it closes the port itself
            transport.pause_reading()
            await in_thread(self._close_port)

    def _open_port(self, device: str) -> _Port:
        port = _Port()
        port.port = device
        port.apply_settings(_settings(self._options.line))
        if rs485 := self._options.rs485:
            port.rs485_mode = serial.rs485.RS485Settings(
                rts_level_for_tx=rs485.rts_high_when_sending,
                rts_level_for_rx=not rs485.rts_high_when_sending,
                delay_before_tx=rs485.delay_before,
                delay_before_rx=rs485.delay_after,
            )
        port.open()
        # pyserial's lock only stops programs that ask for it. On a pseudo-terminal this one would outlive us.
        if not device.startswith("/dev/pts/"):
            fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
        if self._options.low_latency:
            try:
                port.set_low_latency_mode(True)
            except _PORT_ERRORS:
                log.debug("%s has no low-latency mode", self._options.port)
        return port

    def _close_port(self) -> None:
        with contextlib.suppress(*_PORT_ERRORS):
            self._port.close()


def _settings(line: Line) -> dict[str, object]:
    return {
        "baudrate": line.baud,
        "bytesize": line.data_bits,
        "parity": line.parity[0].upper(),
        "stopbits": line.stop_bits,
    }


def _errno_of(error: Exception) -> int:
    return error.args[0] if error.args and isinstance(error.args[0], int) else 0


def _link_error(port: str, line: Line, error: Exception) -> LinkDown:
    kinds = {errno.EBUSY: PortBusy, errno.EAGAIN: PortBusy, errno.EINVAL: LineRefused}
    return kinds.get(_errno_of(error), LinkDown)(explain(port, line, error))


def explain(port: str, line: Line, error: Exception) -> str:
    """Says why a port cannot be used, and what to do about it."""
    code = _errno_of(error)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return f"{port} does not exist; is the adapter plugged in? (see ls /dev/serial/by-id)"
    if code in (errno.EACCES, errno.EPERM):
        return f"no permission to open {port}; add the user to the dialout group (sudo usermod -aG dialout USER)"
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{port} is busy: another program, perhaps another rio-gateway, has it open, or two buses name it"
    if code == errno.EINVAL:
        return f"{port} does not accept {line}"
    if "RS485" in str(error):
        return f"{port} has no kernel RS-485 mode; remove 'rs485' (USB adapters switch direction by themselves)"
    if "Inappropriate ioctl" in str(error):
        return f"{port} is not a serial port"
    return f"cannot open {port}: {error}"
