"""Metrics, health and the status page. All of it only reads."""
