"""Links, one exchange at a time, and the choice of what to ask next. Knows no model."""
