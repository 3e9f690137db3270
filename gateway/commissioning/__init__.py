"""Finds modules, and reads and changes their settings. The commands and the page share it."""
