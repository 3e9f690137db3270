"""Changing, backing up and restoring a module's settings, as the commands and the page both do it."""
