"""Imports Home Assistant's modbus YAML."""

from gateway.web.calls import Feature, Route


class Imports(Feature):
    """Imports Home Assistant's modbus YAML."""

    def routes(self) -> list[Route]:
        return []
