"""Buttons, timers, interlocks, covers and rates: small state machines that act only through the ordinary commands."""
