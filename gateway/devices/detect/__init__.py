"""Finds out what a module is, and how its registers must be decoded. It only reads."""
