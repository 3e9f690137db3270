"""An RS-485 to MQTT gateway for industrial I/O modules."""

from gateway import _compat

__version__ = "1.1.0"

_compat.install()
