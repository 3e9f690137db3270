"""Reads the YAML that people write (configurations, profiles, backups) and says what is wrong with it."""
