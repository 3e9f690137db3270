"""Reads and writes a module's fields in its protocol, and knows what a write is still waiting for."""
