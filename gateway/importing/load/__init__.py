"""Reads Home Assistant's files as Home Assistant would."""
