"""Plans a device's polls, and turns their replies into values."""
