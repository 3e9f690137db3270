"""Makes totals that never go down from counts that may."""
