"""Backs up a whole site into one file without secrets, and restores it on a gateway that has no devices."""
