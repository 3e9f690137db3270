"""Looks for modules on a port, and puts what is found into a configuration."""
