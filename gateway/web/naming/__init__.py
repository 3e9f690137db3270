"""What a point is, in the user's words, and the keys of the configuration that say so."""
