"""Takes a command that names its device, whoever has sent it, to that device."""

from collections import Counter
from collections.abc import Callable, Mapping

from gateway.config.payloads import MAX_COMMAND_SIZE, TOO_LARGE
from gateway.devices.command.request import AnsweredCommand, Result
from gateway.devices.device import Device
from gateway.devices.levels import commands_for
from gateway.devices.signals import Signal
from gateway.documents.problems import suggest

Outcome = dict[str, object]  # a result as the broker and the page are given it


class Router:
    """The way in for the commands of the broker, the page and the actions, which it counts and reports."""

    def __init__(self, devices: Mapping[str, Device]) -> None:
        self.counts: Counter[tuple[str, bool]] = Counter()  # by device and success
        self.on_answered: Signal[AnsweredCommand] = Signal()
        self._devices = devices

    def command(
        self, name: str, point: str, payload: bytes, age: float, tell: Callable[[Outcome], None], who: str = "MQTT"
    ) -> None:
        """Submits a command, and calls `tell` with its outcome. `age` is how long it may have been on its way."""
        device, text = self._devices.get(name), payload[:MAX_COMMAND_SIZE].decode(errors="replace")

        def answer(result: Result) -> None:
            if device:
                self.counts[name, result.error is None] += 1
            tell(_outcome(result))
            self.on_answered(AnsweredCommand(who, name, point, text, result))

        try:
            if not device:
                raise ValueError(f"unknown device{suggest(name, self._devices)}")
            if len(payload) > MAX_COMMAND_SIZE:
                raise ValueError(TOO_LARGE)
            steps = commands_for(device, point, text)
        except ValueError as error:
            answer(Result(error=str(error)))
            return
        if len(steps) == 1:
            device.commands.submit(*steps[0], answer, age)
        else:
            device.commands.submit_steps(steps, answer, age)


def _outcome(result: Result) -> Outcome:
    if result.error:
        return {"ok": False, "error": result.error}
    outcome: Outcome = {"ok": True, "value": result.value}
    return outcome | {"pending": True} if result.pending else outcome
