"""Gives each device one identity, under which all that is remembered of it is filed."""
