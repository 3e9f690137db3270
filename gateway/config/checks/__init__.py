"""Finds the mistakes in a configuration that its schema cannot."""
