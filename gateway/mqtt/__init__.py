"""The broker: connection, topics, discovery and telemetry."""
