"""Writes the draft's files, and the report."""
