"""What is wired to a device, in the user's words, and the keys of the configuration that say so."""
