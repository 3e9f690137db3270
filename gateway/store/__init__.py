"""What survives a restart: counter totals, what Home Assistant was told, and undelivered telemetry."""
