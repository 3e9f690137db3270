"""A point as an entity of Home Assistant: which platform it gets, and that platform's keys."""
