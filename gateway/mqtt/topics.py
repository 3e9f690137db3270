"""Every topic and id that the gateway uses."""

from gateway.config.checks.names import identifier

ONLINE, OFFLINE = "online", "offline"


class Topics:
    """The names of the topics under one base topic and one discovery prefix, and the ids made from them."""

    def __init__(self, base: str, discovery_prefix: str) -> None:
        self.base = base
        self.status = f"{base}/status"
        self.heartbeat = f"{base}/heartbeat"
        self.commands = f"{base}/+/+/set"
        self.birth = f"{discovery_prefix}/status"
        # No device can be called `status`, and a device's id has `_` where the gateway's has `-`.
        self.diagnostics = f"{base}/status/diagnostics"
        self.client_id = self.gateway_id = f"{identifier(base)}-gateway"
        self.gateway_discovery = f"{discovery_prefix}/device/{self.gateway_id}/config"
        self._prefix = discovery_prefix

    def availability(self, device: str) -> str:
        return f"{self.base}/{device}/availability"

    def telemetry(self, device: str) -> str:
        return f"{self.base}/{device}/telemetry"

    def live_telemetry(self, device: str) -> str:
        return f"{self.base}/{device}/telemetry/live"

    def state(self, device: str, point: str) -> str:
        return f"{self.base}/{device}/{point}"

    def command(self, device: str, point: str) -> str:
        return f"{self.base}/{device}/{point}/set"

    def result(self, device: str, point: str) -> str:
        return f"{self.base}/{device}/{point}/result"

    def event(self, device: str, point: str) -> str:
        return f"{self.base}/{device}/{point}/event"

    def parse_command(self, topic: str) -> tuple[str, str] | None:
        """The device and point that a command's topic names, or None for any other topic."""
        levels = topic.removeprefix(f"{self.base}/").split("/")
        return (levels[0], levels[1]) if len(levels) == 3 and topic == self.command(*levels[:2]) else None

    def device_id(self, device: str) -> str:
        """The id by which Home Assistant knows the device."""
        return identifier(f"{self.base}_{device}")

    def discovery(self, device: str) -> str:
        return f"{self._prefix}/device/{self.device_id(device)}/config"
