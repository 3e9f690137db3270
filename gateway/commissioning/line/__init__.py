"""Gives modules their address and line, and keeps the configuration in step."""
