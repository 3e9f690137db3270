"""Lists, checks and serves the user's own models."""

from gateway.web.calls import Feature, Route


class Models(Feature):
    """Lists, checks and serves the user's own models."""

    def routes(self) -> list[Route]:
        return []
