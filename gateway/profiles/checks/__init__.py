"""Finds the mistakes in a profile that its schema cannot."""
