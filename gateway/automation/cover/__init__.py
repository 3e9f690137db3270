"""Blinds, gates and valves that are driven by two outputs."""
