"""An RS-485 to MQTT gateway for industrial I/O modules."""

__version__ = "1.1.0"
