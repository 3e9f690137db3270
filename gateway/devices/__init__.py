"""A live module: identified, polled, commanded and kept alive. Knows no MQTT and names no model."""
