"""One connection to the broker, and how far it can be trusted. Knows no device."""
