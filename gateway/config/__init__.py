"""The configuration file: its keys, and what they add up to."""
