"""Turns what was read into a draft of a configuration and its profiles."""
