"""What the page can do after a login, one feature a file."""

from gateway.web.api.broker import Broker
from gateway.web.api.calls import Feature
from gateway.web.api.commands import Commands
from gateway.web.api.naming import Naming

FEATURES: list[type[Feature]] = [
    Broker,
    Commands,
    Naming,
]
