"""Metrics, health and the page. Only what stands behind the login can change anything."""
