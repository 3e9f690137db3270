"""Every topic and id that the gateway uses."""

from functools import cache

from gateway.config.checks.names import identifier

ONLINE, OFFLINE = "online", "offline"


class Topics:
    def __init__(self, base: str, discovery_prefix: str) -> None:
        self.base = base
        self.status = f"{base}/status"
        self.heartbeat = f"{base}/heartbeat"
        self.commands = f"{base}/+/+/set"
        self.birth = f"{discovery_prefix}/status"
        self.client_id = f"{identifier(base)}-gateway"
        self._prefix = discovery_prefix
        self.state = cache(self._state)  # asked for on every change of a value

    def availability(self, device: str) -> str:
        return f"{self.base}/{device}/availability"

    def telemetry(self, device: str) -> str:
        return f"{self.base}/{device}/telemetry"

    def live_telemetry(self, device: str) -> str:
        return f"{self.base}/{device}/telemetry/live"

    def _state(self, device: str, point: str) -> str:
        return f"{self.base}/{device}/{point}"

    def command(self, device: str, point: str) -> str:
        return f"{self.base}/{device}/{point}/set"

    def result(self, device: str, point: str) -> str:
        return f"{self.base}/{device}/{point}/result"

    def event(self, device: str, point: str) -> str:
        return f"{self.base}/{device}/{point}/event"

    def parse_command(self, topic: str) -> tuple[str, str] | None:
        levels = topic.removeprefix(f"{self.base}/").split("/")
        return (levels[0], levels[1]) if len(levels) == 3 and topic == self.command(*levels[:2]) else None

    def device_id(self, device: str) -> str:
        return identifier(f"{self.base}_{device}")

    def discovery(self, device: str) -> str:
        return f"{self._prefix}/device/{self.device_id(device)}/config"
