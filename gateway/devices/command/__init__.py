"""Takes a command from its arrival to its result."""
