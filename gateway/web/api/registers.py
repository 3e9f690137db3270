"""Reads any registers of any device."""

from gateway.web.calls import Feature, Route


class RegisterReads(Feature):
    """Reads any registers of any device."""

    def routes(self) -> list[Route]:
        return []
