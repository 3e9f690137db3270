"""Changes a module's settings, and keeps those of the configuration in force."""
